"""Follow a tall least-squares path on a problem with about as many samples as features.

With U'U the centred Gram matrix and U't = X'y, the loss |y - X b|^2 equals |t - U b|^2 plus a
constant, so X need not be read again. The gradient is the user's too, up to the rounding in
U. A fit is only returned if it is certified for every gradient within that error.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpstrf

from ref_solver._typing import Floats, Indices
from ref_solver.datafits import MultiTaskQuadratic, Quadratic
from ref_solver.design.matrix import Design
from ref_solver.design.products import write_products
from ref_solver.engine.optimality.scores import Scores, score
from ref_solver.engine.outer import Parts
from ref_solver.engine.path.batches import all_batches
from ref_solver.engine.path.follow import Leg, Stretch, follow
from ref_solver.engine.penalty.layout import BlockPenalty
from ref_solver.engine.problem.point import Point
from ref_solver.engine.problem.problem import Problem
from ref_solver.engine.quadratic import costs

_LEAST_SQUARES = Quadratic, MultiTaskQuadratic
# A column with less than this share of its square outside the span of others counts as in it.
_LEAST_PIVOT = 1e-13
# The error in a product of two columns, over the product of their norms.
_ROUNDING = 4e-15


#: Returns the design's weighted Gram matrix if it can be had more cheaply than from X, or None.
KnownGram = Callable[[], Floats | None]


class _Small(NamedTuple):
    """It has no intercept: the user's is `mean_target - means @ coef`.

    Its gradient's error is at most `at_zero + growth * norms * (norms . |coef|)`.
    """

    problem: Problem
    mean_target: Floats
    means: Floats
    norms: Floats
    at_zero: Floats
    growth: float

    def error(self, entries: Indices, coefs: Floats) -> Floats:
        sizes = np.abs(coefs) @ self.norms[entries // self.problem.n_tasks]
        return self.at_zero + self.growth * sizes[:, None] * self.norms

    def score(self, tol: float, penalty: BlockPenalty, point: Point) -> Scores:
        """If `tol` is met, certify again for the gradient pushed out, and in, by its error."""
        problem, subset = self.problem, penalty.subset()
        neg_grad = problem.neg_grad(subset.features, point.predictor)
        at = partial(score, problem, penalty, point, subset)
        scores = at(neg_grad.ravel())
        if not scores.certificate <= tol:
            return scores
        error = np.copysign(self.error(point.entries, point.coef[None]).T, neg_grad)
        worst = max(at((neg_grad + sign * error).ravel()).certificate for sign in (-1, 1))
        return scores._replace(certificate=worst)


class Compression:
    """The shortcut: where the passes that a path has left would cost more than the Gram matrix."""

    def __init__(
        self, problem: Problem, assemble: Callable[[Problem], Parts], known: KnownGram | None = None
    ) -> None:
        self.problem, self.assemble, self.known, self._tried = problem, assemble, known, False

    def price(self, leg: Leg) -> float:
        problem, design = self.problem, self.problem.design
        exact = type(problem) is Problem and type(problem.datafit) in _LEAST_SQUARES
        if self._tried or not (design.is_narrow and exact):
            return math.inf
        return costs.gram(design, design) - leg.strengths.size * design.n_entries

    def attempt(self, leg: Leg) -> list[Stretch] | None:
        small = _compress(self.problem, self.known() if self.known else None)
        fits, n_tasks, self._tried = [], self.problem.n_tasks, True
        if small is None:
            return None
        parts = self.assemble(small.problem)._replace(score=partial(small.score, leg.tol))
        start = small.problem.point(*leg.point[:2], np.zeros(n_tasks))
        for some in follow(
            parts, all_batches(small.problem, small.error), leg._replace(point=start)
        ):
            if not (some.certificates <= leg.tol).all():
                break
            features, tasks = np.divmod(some.entries, n_tasks)
            means = small.means[features, None] * (tasks[:, None] == np.arange(n_tasks))
            intercepts = small.mean_target - some.coefs @ means
            last = self.problem.point(*some.last[:2], intercepts[-1])
            fits.append(some._replace(intercepts=intercepts, last=last))
        return fits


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
    small = Problem(Design(root * X, False, design.work), loss, shape, False)
    return _Small(small, mean_target, means, norms, at_zero, _ROUNDING + left_out)
