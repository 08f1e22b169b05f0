"""What the intercept and the unpenalised features add to a certificate.

A dual point must be orthogonal to their columns. The solver minimises over them first, so the
residual nearly is. What is left of their gradient g counts twice, over the null model's residual:
by its norm, and by the gain g' H^-1 g that it promises, which collinear columns can make large.
"""

import math
from weakref import WeakKeyDictionary

import numpy as np

from ref_solver._typing import Floats, Indices
from ref_solver.design.products import write_products
from ref_solver.engine.problem.intercept import resolution
from ref_solver.engine.problem.point import Point
from ref_solver.engine.problem.points import Points
from ref_solver.engine.problem.problem import Problem

#: Beyond this many unpenalised features H is not inverted, so no duality gap is claimed.
MOST_FEATURES = 2000
# Eigenvalues of a correlation matrix below this are rounding.
_LEAST_EIGENVALUE = 1e-15

_WHITENINGS: WeakKeyDictionary[Problem, tuple[Indices, Floats]] = WeakKeyDictionary()


def remainders(problem: Problem, points: Points, entries: Indices, excess: Floats) -> Floats:
    """`excess` is minus the gradient on the unpenalised `entries`, less what bounds hold back."""
    squares, gains, null = np.zeros(len(points)), 0.0, problem.null_scales[0]
    if problem.fit_intercept:
        squares = np.vecdot(points.intercept_neg_grads, points.intercept_neg_grads)
    if entries.size:
        features = entries[:: problem.n_tasks] // problem.n_tasks
        norms = np.sqrt(problem.moments(features)[0])
        scaled = excess.reshape(len(points), -1, problem.n_tasks) / norms[:, None]
        squares = squares + np.square(scaled).sum(axis=(1, 2))
        if 1 < features.size <= MOST_FEATURES:
            gains = np.square(_whitening(problem, features, norms) @ scaled).sum(axis=(1, 2))
    elif not problem.fit_intercept:
        return squares
    left = np.sqrt(squares) - resolution(points[-1]) * math.sqrt(1 + entries.size)
    return np.maximum(left, 0.0) / null + gains / null**2


def remainder(problem: Problem, point: Point, entries: Indices, excess: Floats) -> float:
    """Like `remainders`, for one point."""
    return float(remainders(problem, Points.of(problem, point), entries, excess[None])[0])


def _whitening(problem: Problem, features: Indices, norms: Floats) -> Floats:
    """Return W, with W'W the inverse of these columns' correlations."""
    if problem not in _WHITENINGS or not np.array_equal(_WHITENINGS[problem][0], features):
        gram, means = np.zeros((features.size,) * 2), problem.centred * problem.moments(features)[1]
        root = np.sqrt(problem.weights)
        write_products(problem.design.select(features).weighted(root), 0, gram, np.float64)
        values, vectors = np.linalg.eigh((gram - np.outer(means, means)) / np.outer(norms, norms))
        whitening = vectors.T / np.sqrt(np.maximum(values, _LEAST_EIGENVALUE))[:, None]
        _WHITENINGS[problem] = features, whitening
    return _WHITENINGS[problem][1]
