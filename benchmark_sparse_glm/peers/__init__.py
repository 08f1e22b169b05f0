"""How each solver is called. The plug-ins in solvers/ give these classes to benchopt.

A module imports its peer only inside `fit`, so that a missing peer is skipped and not an error.
"""
