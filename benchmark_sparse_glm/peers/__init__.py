"""What several plug-ins in solvers/ share to call their packages.

A module imports its peer only inside a method, so that a missing peer is skipped and not an error.
"""
