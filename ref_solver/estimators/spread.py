"""How much each feature varies over the samples."""

from dataclasses import replace

import numpy as np

from ref_solver._typing import Floats, Indices
from ref_solver.design.chunked import is_chunked
from ref_solver.design.convert import check_matrix
from ref_solver.design.held import SMALL, as_design
from ref_solver.estimators.task import Task
from ref_solver.result import Work

# Up to this share of a sparse X's columns are copied out, which spares a pass over the rest.
_FEW = 1 / 8


def column_spreads(task: Task) -> Floats:
    """Return each column's weighted sum of squared distances from its mean."""
    weights = np.ones(len(task.y)) if task.sample_weight is None else task.sample_weight
    design = as_design(check_matrix(task.X), True, Work())
    squares, means = design.moments(weights[None] / weights.sum())
    return weights.sum() * (squares - means**2)[:, 0]


def deviations(task: Task, features: Indices) -> Floats:
    """Return these features' weighted standard deviations."""
    X, (n, p) = task.X, task.X.shape
    weights = np.ones(n) if task.sample_weight is None else task.sample_weight
    if not features.size:
        return np.empty(0)
    if is_chunked(X):  # the fit has brought these columns to the client
        return deviations(replace(task, X=X.take(features)), np.arange(features.size))
    if isinstance(X, np.ndarray) and n * features.size <= SMALL:
        columns, shares = X[:, features].astype(np.float64), weights / weights.sum()
        return np.sqrt(shares @ (columns - shares @ columns) ** 2)
    if getattr(X, "format", None) in ("csr", "csc") and features.size <= _FEW * p:
        spreads = column_spreads(replace(task, X=X[:, features]))
    else:
        spreads = column_spreads(task)[features]
    return np.sqrt(np.maximum(spreads, 0) / weights.sum())
