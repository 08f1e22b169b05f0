"""One pass over the features: score them all, and certify the point."""

import math
from typing import NamedTuple

import numpy as np

from ref_solver._typing import Floats, Indices, Mask
from ref_solver.engine.certificate import Certifier
from ref_solver.engine.curvature import Curvature
from ref_solver.engine.problem import Point
from ref_solver.engine.screening import Screen
from ref_solver.engine.selection import Selection
from ref_solver.engine.terms import penalty_value

# Features whose pull is within this share of the threshold are kept in view: they enter next.
_NEAR = 0.9


class Survey(NamedTuple):
    """What a pass found. Units that it leaves out are at zero and optimal.

    `pull` has a row per unit, or for groups a row per feature of the whole problem.
    """

    units: Indices
    pull: Floats
    scores: Floats
    support: Mask
    violation: float
    objective: float
    certificate: float


class _Pass(NamedTuple):
    """The units that are away from zero or pulled by `limit` or more, at one residual."""

    residual: Floats
    limit: float
    units: Indices
    pull: Floats


class Surveyor:
    """Makes the passes of one problem, screening features where that is allowed and safe."""

    def __init__(self, curvature: Curvature, certifier: Certifier, screening: bool) -> None:
        self.problem, self.regulariser = curvature.problem, curvature.regulariser
        self.curvature, self.certifier = curvature, certifier
        screening = screening and not self.regulariser.grouped
        self.screen = Screen(self.problem.design) if screening else None
        self._last: _Pass | None = None

    def release(self, features: Indices, unseen: bool = False) -> None:
        """Take note that these features may have moved, though perhaps `unseen` by any pass."""
        if self.screen is not None:
            self.screen.release(features, unseen)

    def survey(self, point: Point) -> Survey:
        """Score and certify a point whose unpenalised part is optimal."""
        problem, regulariser = self.problem, self.regulariser
        if self.screen is not None and self._threshold_decides():
            seen, pull = self._screened_pass(self.screen, point)
        else:
            problem.design.work.passes += 1
            seen = Selection(problem, regulariser, np.arange(regulariser.n_units))
            pull = problem.pull(seen.features, point.predictor)
            self.release(np.empty(0, dtype=np.int64), unseen=True)
        coef = point.coef.take(seen.features, axis=0).ravel()
        scores, support = map(regulariser.per_unit, self.curvature.scores(seen, point, pull))
        violation = float(scores.max(initial=0.0))
        certificate = self.certifier.certify(point, seen.terms, coef, pull.ravel(), violation)
        objective = point.predictor.loss + penalty_value(seen.terms, coef)
        if problem.linear is not None:
            objective -= float(problem.linear @ point.coef[:, 0])
        if regulariser.grouped:
            pull[seen.features] = pull.copy()
        return Survey(seen.units, pull, scores, support, violation, objective, certificate)

    def _screened_pass(self, screen: Screen, point: Point) -> tuple[Selection, Floats]:
        """Along a path, the pass that certified one alpha also lists the violators of the next."""
        problem, regulariser, last = self.problem, self.regulariser, self._last
        residual = point.predictor.residual
        if last is None or last.residual is not residual or last.limit >= regulariser.threshold:
            problem.design.work.passes += 1
            limit, weights = _NEAR * regulariser.threshold, regulariser.weights
            units = screen.suspects(residual, limit, weights)
            pull = problem.pull(units, point.predictor)
            kept = screen.record(units, pull, point.coef, 0 if problem.is_tall else limit, weights)
            last = self._last = _Pass(residual, limit, *kept)
        return Selection(problem, regulariser, last.units), last.pull

    def _threshold_decides(self) -> bool:
        """Whether a pull below the threshold proves a feature optimal at zero."""
        regulariser, bound = self.regulariser, self.problem.datafit.max_curvature
        if not 0 < regulariser.threshold < math.inf:
            return False
        if regulariser.concavity == 0:
            return True
        heaviest = 1.0 if regulariser.weights is None else regulariser.weights.max()
        return heaviest * regulariser.concavity < bound * self.problem.least_square < math.inf
