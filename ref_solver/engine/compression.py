"""Follow a tall least-squares path on a problem with about as many samples as features.

With U'U the centred Gram matrix and U't = X'y, the loss |y - X b|^2 equals |t - U b|^2 plus a
constant, so X need not be read again. The gradient is the user's too, up to the rounding in
U. A fit is only returned if it is certified for every gradient within that error.
"""

import math
import time
from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpstrf

from ref_solver._typing import Floats
from ref_solver.design.matrix import Design
from ref_solver.design.products import write_products
from ref_solver.engine.outer import Fits, Job, Parts, minimise
from ref_solver.engine.penalty.layout import Subset
from ref_solver.engine.problem.points import Points
from ref_solver.engine.problem.problem import Problem
from ref_solver.engine.quadratic import costs

# A column with less than this share of its square outside the span of others counts as in it.
_LEAST_PIVOT = 1e-13
# The error in a product of two columns, over the product of their norms.
_ROUNDING = 4e-15
# Once alpha has fallen this far most features are in, and each fit reads them this many times.
_DEEP, _READS = 0.03, 3


#: Returns the design's weighted Gram matrix if it can be had more cheaply than from X, or None.
KnownGram = Callable[[], Floats | None]


class _Small(Problem):
    """It has no intercept: the user's is `mean_target - means @ coef`.

    Its gradient's error is at most `at_zero + growth * norms * (norms . |coef|)`.
    """

    mean_target: Floats
    means: Floats
    norms: Floats
    at_zero: Floats
    growth: float

    def gradient_error(self, points: Points, subset: Subset) -> Floats:  # type: ignore[override]
        sizes = np.abs(points.coefs) @ self.norms[points.entries // self.n_tasks]
        features = subset.entries // self.n_tasks
        return self.at_zero[features] + self.growth * sizes[:, None] * self.norms[features]


def follow(
    parts: Parts, job: Job, assemble: Callable[[Problem], Parts], known: KnownGram | None
) -> Iterator[Fits]:
    """Like `minimise`, on the small problem where the passes would cost more than making it."""
    problem, design, n_tasks = parts.problem, parts.problem.design, parts.problem.n_tasks
    assert job.strengths is not None
    suits = design.is_narrow and problem.loss.is_least_squares and problem.linear is None
    passes = job.strengths.size * (_READS if job.strengths[-1] <= _DEEP * job.strengths[0] else 1)
    pays = suits and costs.gram(design, design) <= passes * design.n_entries
    if pays and (small := _compress(problem, known() if known else None)):
        start = small.point(*job.point[:2], np.zeros(n_tasks))
        for fits in minimise(assemble(small), job._replace(point=start), time.perf_counter()):
            if fits.status != "converged":
                break
            features, tasks = np.divmod(fits.entries, n_tasks)
            means = small.means[features, None] * (tasks[:, None] == np.arange(n_tasks))
            intercepts = small.mean_target - fits.coefs @ means
            last = problem.point(*fits.last[:2], intercepts[-1])
            yield fits._replace(intercepts=intercepts, last=last)
            job = job._replace(strengths=job.strengths[len(intercepts) :], point=last)  # type: ignore
    if np.size(job.strengths):  # type: ignore[arg-type]
        yield from minimise(parts, job, time.perf_counter())


def _compress(problem: Problem, gram: Floats | None) -> _Small | None:
    design, weights, shape = problem.design, problem.loss.weights, problem.output_shape
    n, p = design.n_samples, design.size
    target = problem.loss.y.reshape(n, -1).T - (0 if problem.offset is None else problem.offset)
    mean_target = target @ weights * problem.fit_intercept
    target = target - mean_target[:, None]
    products = problem.neg_grad(np.arange(p), problem.null.predictor)
    means = problem.moments(np.arange(p))[1] if problem.fit_intercept else np.zeros(p)
    if gram is None:
        gram = np.zeros((p, p))
        write_products(design.weighted(np.sqrt(problem.weights)), 0, gram, np.float64)
    norms = np.sqrt(gram.diagonal())
    units = np.where(norms > 0, norms, 1.0)
    gram = (gram - np.outer(means, means)) / np.outer(units, units)
    upper, order, rank, _ = dpstrf(gram.T, tol=_LEAST_PIVOT)
    if rank == 0:
        return None
    X, order = np.zeros((rank + 1, p), order="F"), order - 1
    X[:rank, order] = np.triu(upper[:rank])
    left_out = float(np.abs(gram.diagonal() - np.vecdot(X.T, X.T)).max())
    X *= units
    fitted = solve_triangular(X[:rank, order[:rank]], products[order[:rank]], trans="T")
    squares = target**2 @ weights
    rest = squares - (fitted**2).sum(axis=0)
    if not (rest >= -_LEAST_PIVOT * squares).all():
        return None
    at_zero = np.abs(products - X[:rank].T @ fitted).max(axis=1)
    at_zero += _ROUNDING * norms * math.sqrt(squares.max())
    root = math.sqrt(rank + 1)  # the loss is a mean over the new samples
    y = root * np.vstack([fitted, np.sqrt(np.maximum(rest, 0))])
    loss = problem.datafit.bind(y.reshape(-1, *shape), np.full(rank + 1, 1 / (rank + 1)))
    small = _Small(Design(root * X, False, design.work), loss, shape, False)
    small.mean_target, small.means, small.norms = mean_target, means, norms
    small.at_zero, small.growth = at_zero, _ROUNDING + left_out
    return small
