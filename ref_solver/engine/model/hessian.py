"""The Hessian `A'A - B'B` of a model on a working set, and the subproblem that it poses."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ref_solver._typing import Floats, Indices
from ref_solver.design.matrix import Columns
from ref_solver.design.products import write_products
from ref_solver.engine.model.model import Model
from ref_solver.engine.penalty.blocks import Blocks
from ref_solver.engine.penalty.layout import Subset
from ref_solver.engine.problem.problem import Problem, centred_squares


@dataclass(frozen=True)
class Hessian:
    """`columns` is A, and row j of `B` goes with its column j. Every task has the same Hessian.

    Products between two `keys` stay the same for as long as `source` is the same object.
    The intercepts' own Hessian is the inverse of `whitening.T @ whitening`.
    """

    source: object
    keys: Indices
    columns: Columns
    B: Floats
    diagonal: Floats
    whitening: Floats
    local: Indices
    n_tasks: int

    def storage(self) -> tuple[Any, int, int]:
        """Return A for compiled code, where a state's negative part starts, and its length."""
        n = self.columns.n_samples
        return self.columns.storage, n, n + self.B.shape[1]

    def write(self, order: Indices, first: int, out: Floats, dtype: type) -> None:
        """Write the lower triangle of the Hessian on these columns, from row `first` on."""
        write_products(self.columns.select(order), first, out, dtype)
        if self.B.size:
            out[first : order.size, : order.size] -= self.B[order[first:]] @ self.B[order].T


def diagonal_hessian(problem: Problem, subset: Subset, curvature: Floats | None) -> Hessian:
    """Return the Hessian for one curvature per sample, or for a quadratic datafit if None."""
    columns = problem.design.select(subset.features)
    source = problem if curvature is None else curvature
    if curvature is None:
        bound = problem.datafit.max_curvature
        squares, sums = (bound * moment for moment in problem.moments(subset.features))
        root, total = np.sqrt(bound * problem.weights), bound  # centred weights sum to 1
    else:
        squares, sums = (moment[:, 0] for moment in columns.moments(curvature[None]))
        root, total = np.sqrt(curvature), float(curvature.sum())
        squares = centred_squares(squares, problem.centred * sums**2 / total)
    B = sums[:, None] / math.sqrt(total) if problem.centred else np.empty((sums.size, 0))
    parts = columns.weighted(root), B, squares, np.array([[total**-0.5]])
    return Hessian(source, subset.features, *parts, subset.local, problem.n_tasks)


class Subproblem(NamedTuple):
    """A model plus the penalty, and an iterate: `coef` with its `state`."""

    hessian: Hessian
    model: Model
    blocks: Blocks
    coef: Floats
    state: Floats


#: solve_model(subproblem, goal, digits) returns coefficients whose scores are at most `goal`.
Minimiser = Callable[[Subproblem, float, float], Floats]
