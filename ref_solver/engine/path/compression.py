"""Follow a tall least-squares path on a problem with about as many samples as features.

With U'U the centred Gram matrix and U't = X'y, the loss |y - X b|^2 equals |t - U b|^2 plus a
constant, so X need not be read again. The gradient is the user's too, up to the rounding in
U. A fit is only returned if it is certified for every gradient within that rounding.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpotrf

from ref_solver._typing import Floats
from ref_solver.datafits import MultiTaskQuadratic, Quadratic
from ref_solver.design.matrix import Design
from ref_solver.design.products import write_products
from ref_solver.engine.optimality.scores import score
from ref_solver.engine.outer import Outcome, Parts, minimise
from ref_solver.engine.path.follow import Leg, Stretch
from ref_solver.engine.penalty.layout import BlockPenalty
from ref_solver.engine.problem.point import Point
from ref_solver.engine.problem.problem import Problem
from ref_solver.engine.quadratic import costs

_LEAST_SQUARES = Quadratic, MultiTaskQuadratic
# Below this many samples per feature, too little is saved.
_LEAST_SAMPLES = 5
# A pivot below this share of its diagonal entry means that some columns are nearly dependent.
_LEAST_PIVOT = 1e-8
# The error in a product of two columns, over the product of their norms.
_ROUNDING = 4e-15


class _Small(NamedTuple):
    """It has no intercept: the user's is `mean_target - means @ coef`. Norms are uncentred."""

    parts: Parts
    mean_target: Floats
    means: Floats
    norms: Floats
    target_norm: float


class Compression:
    """The shortcut: where the passes that a path has left would cost more than the Gram matrix."""

    def __init__(self, problem: Problem, assemble: Callable[[Problem], Parts]) -> None:
        self.problem, self.assemble, self._tried = problem, assemble, False

    def price(self, leg: Leg) -> float:
        problem, design = self.problem, self.problem.design
        tall = not design.is_sparse and design.n_samples >= _LEAST_SAMPLES * design.size
        exact = type(problem) is Problem and type(problem.datafit) in _LEAST_SQUARES
        if self._tried or not (tall and exact):
            return math.inf
        return costs.gram(design, design) - leg.strengths.size * design.n_entries

    def attempt(self, leg: Leg) -> list[Stretch] | None:
        small, fits, self._tried = self._compress(), [], True
        if small is None:
            return None
        point = small.parts.problem.point(*leg.point[:2], np.zeros(self.problem.n_tasks))
        for alpha in leg.strengths.tolist():
            penalty = leg.penalty.at(alpha)
            point, _, history = minimise(
                small.parts, penalty, point, leg.tol / 2, leg.max_iter, 0.0
            )
            rows = np.zeros((small.means.size, self.problem.n_tasks))
            rows.put(point.entries, point.coef)
            certificate = _worst_certificate(small, penalty, point, rows)
            if not certificate <= leg.tol:
                break
            found = self.problem.point(*point[:2], small.mean_target - small.means @ rows)
            history[-1] = replace(history[-1], certificate=certificate)
            fits.append(Stretch.of(Outcome(found, "converged", history)))
        return fits

    def _compress(self) -> _Small | None:
        problem, design, weights = self.problem, self.problem.design, self.problem.loss.weights
        n, p = design.n_samples, design.size
        target = problem.loss.y.reshape(n, -1).T - (0 if problem.offset is None else problem.offset)
        mean_target = target @ weights * problem.fit_intercept
        target = np.ascontiguousarray(target - mean_target[:, None])
        means = design.correlate(weights[None])[:, 0] if problem.fit_intercept else np.zeros(p)
        gram = np.empty((p, p))
        write_products(design.weighted(np.sqrt(problem.weights)), 0, gram, np.float64)
        upper, failed = dpotrf((gram - np.outer(means, means)).T)
        if failed or (upper.diagonal() ** 2 <= _LEAST_PIVOT * gram.diagonal()).any():
            return None
        fitted = solve_triangular(upper, design.correlate(target * weights), trans="T")
        squares = target**2 @ weights
        rest = np.sqrt(np.maximum(squares - (fitted**2).sum(axis=0), 0))
        root = math.sqrt(p + 1)  # the loss is a mean over the p + 1 new samples
        X, y = root * np.vstack([upper, np.zeros(p)]), root * np.vstack([fitted, rest])
        shape = problem.output_shape
        loss = problem.datafit.bind(y.reshape(-1, *shape), np.full(p + 1, 1 / (p + 1)))
        parts = self.assemble(Problem(Design(X, False, design.work), loss, shape, False))
        return _Small(parts, mean_target, means, np.sqrt(gram.diagonal()), math.sqrt(squares.max()))


def _worst_certificate(small: _Small, penalty: BlockPenalty, point: Point, rows: Floats) -> float:
    """Return the larger certificate for the gradient pushed out, and in, by its rounding error."""
    problem, subset = small.parts.problem, penalty.subset()
    neg_grad = problem.neg_grad(subset.features, point.predictor)
    sizes = small.target_norm + small.norms @ np.abs(rows)
    error = np.copysign(_ROUNDING * np.outer(small.norms, sizes), neg_grad)
    both = (neg_grad + error).ravel(), (neg_grad - error).ravel()
    return max(score(problem, penalty, point, subset, each).certificate for each in both)
