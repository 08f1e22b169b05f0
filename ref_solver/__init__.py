"""A fast solver for sparse generalised linear models: any datafit plus a separable penalty."""

import importlib
from typing import Any

from ref_solver.path import alpha_max, path
from ref_solver.result import (
    ConvergenceWarning,
    GridEdgeWarning,
    MissingOffsetWarning,
    PathResult,
    Result,
)
from ref_solver.solve import solve
from ref_solver.strategy import Strategy

__version__ = "0.3.0"

__all__ = [
    "ConvergenceWarning",
    "GridEdgeWarning",
    "MissingOffsetWarning",
    "PathResult",
    "Result",
    "Strategy",
    "alpha_max",
    "path",
    "solve",
]


def __getattr__(name: str) -> Any:
    """Import the estimators, and scikit-learn with them, only when one is asked for."""
    if name[0].isupper():
        estimators = importlib.import_module("ref_solver.estimators")
        if name in estimators.__all__:
            return getattr(estimators, name)
    raise AttributeError(f"module 'ref_solver' has no attribute {name!r}")
