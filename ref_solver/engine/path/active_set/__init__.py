"""Newton's method on an active set, compiled from end to end, for the elastic net on dense X.

Along a path the support changes little from one alpha to the next, so the Cholesky factor of its
Hessian is nearly right already. Nothing here is trusted: optimality/ certifies what it finds.
"""
