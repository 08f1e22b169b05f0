"""Exact Hessians for losses that are a diagonal less a structured term: multinomial and Cox."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ref_solver._typing import Floats, Indices
from ref_solver.datafits.base import ExactHessian
from ref_solver.design.coupled import Coupled
from ref_solver.design.products import write_products
from ref_solver.engine.model.hessian import Hessian, diagonal_hessian
from ref_solver.engine.penalty.layout import NONE, Subset
from ref_solver.engine.problem.point import Predictor
from ref_solver.engine.problem.problem import Problem, batches, centred_squares

#: Sums over risk sets are dense. Beyond this many, and the columns' own size, the diagonal serves.
MOST_SUMS = 30_000_000


@dataclass(frozen=True)
class _CoupledHessian(Hessian):
    """One column for each entry, unweighted: `Coupled` applies a and b as it goes."""

    outputs: Indices
    a: Floats
    b: Floats

    def storage(self) -> tuple[Any, int, int]:
        columns = Coupled(self.columns.storage, self.outputs, self.a, self.b)
        return columns, self.a.size, self.a.size + self.columns.n_samples + self.B.shape[1]

    def write(self, order: Indices, first: int, out: Floats, dtype: type) -> None:
        columns, outputs, size = self.columns.select(order), self.outputs[order], order.size
        write_products(columns.weighted(self.b, outputs), first, out, np.float64)
        out[first:size, :size] = -out[first:size, :size] - self.B[order[first:]] @ self.B[order].T
        for output in np.unique(outputs[first:]):
            same = np.flatnonzero(outputs == output)
            old, part = int(same.searchsorted(first)), np.empty((same.size, same.size))
            write_products(columns.select(same).weighted(self.a[output]), old, part, np.float64)
            out[same[old:, None], same] += part[old:]


def hessian_at(problem: Problem, subset: Subset, at: Predictor) -> Hessian:
    """Return the loss's Hessian, with no more damping than keeps the intercept's own positive."""
    damping = (1e-14 * at.curvature.sum() + 1e-100) * problem.loss.weights
    if at.exact_hessian is None:
        return diagonal_hessian(problem, subset, at.curvature + damping)
    return exact_hessian(problem, subset, at.exact_hessian, damping)


def exact_hessian(
    problem: Problem, subset: Subset, exact: ExactHessian, damping: Floats
) -> Hessian:
    """Return the model's Hessian for the loss's own, plus `damping` on each sample's diagonal."""
    if exact.within is not None:
        return _coupled(problem, subset, exact, exact.within, damping)
    assert exact.across is not None
    columns, curvature = problem.design.select(subset.features), exact.diagonal[0] + damping
    squares, sums = columns.moments(np.stack([curvature, damping]))
    parts = [exact.across(part.binned) for part in batches(columns, exact.n_sums)]
    across = np.vstack(parts) if len(parts) > 1 else parts[0]
    # The damping is centred as the loss is: over all samples, or within each stratum.
    if problem.loss.strata is None:
        B = np.column_stack([across, sums[:, 1] / np.sqrt(damping.sum())])
    else:
        B = np.column_stack([across, problem.stratum_means(columns, damping)])
    diagonal = centred_squares(squares[:, 0], np.vecdot(B, B))
    whitening = np.array([[curvature.sum() ** -0.5]])
    weighted = columns.weighted(np.sqrt(curvature))
    return Hessian(exact, subset.features, weighted, B, diagonal, whitening, subset.local, 1)


def _coupled(
    problem: Problem, subset: Subset, exact: ExactHessian, b: Floats, damping: Floats
) -> Hessian:
    features, outputs = np.divmod(subset.entries, problem.n_tasks)
    columns, own = problem.design.select(features), exact.own_curvature() + damping
    squares = np.empty(outputs.size)
    B = np.empty((outputs.size, problem.n_tasks * problem.fit_intercept))
    for output in np.unique(outputs):
        same = np.flatnonzero(outputs == output)
        squares[same] = columns.select(same).moments(own[None, output])[0][:, 0]
        if problem.fit_intercept:
            with_intercepts = b * -b[output]
            with_intercepts[output] = own[output]
            B[same] = columns.select(same).correlate(with_intercepts)
    whitening = np.empty((0, 0))
    if problem.fit_intercept:
        whitening = np.linalg.inv(np.linalg.cholesky(exact.of_intercept(damping.sum())))
    B = B @ whitening.T
    parts = columns, B, centred_squares(squares, np.vecdot(B, B)), whitening, NONE, 1
    return _CoupledHessian(
        exact, subset.entries, *parts, outputs, np.sqrt(exact.diagonal + damping), b
    )
