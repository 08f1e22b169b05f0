"""The judge: each problem's value and certificate, in plain NumPy and SciPy.

Nothing here imports `ref_solver`, so that one bug cannot sit on both sides.
A file that subclasses `Problem` and sets `name` adds a problem; no list needs editing.
"""

import importlib
import pkgutil

from .base import PROBLEMS, Problem

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")

__all__ = ["PROBLEMS", "Problem"]
