"""How each solver is called: once, for both the benchopt plug-ins and the speed table.

A module imports its peer only inside `fit`, so that a missing peer is skipped and not an error.
"""
