"""The inner solver for a support that can be factored, compiled from end to end.

Along a path the support changes little from one alpha to the next, so its Hessian and the factor
of that are nearly right already. Nothing here is trusted: optimality/ certifies what it finds.
"""
