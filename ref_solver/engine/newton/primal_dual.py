"""Primal-dual Newton steps, for a loss that is linear but for a rounded corner, as a quantile's.

With a small delta nearly every sample has no curvature, so a plain step crosses many corners
unawares. Let r = z - y. Beyond delta, the dual variable u solves ``u r = gradient * r``, and
linearising that in both u and r gives the curvature ``(gradient - u) / r``. At u = 0 this is
reweighted least squares. As u nears the gradient it becomes Newton's method.
"""

import numpy as np

from ref_solver._typing import Floats
from ref_solver.engine.model.hessian import Minimiser
from ref_solver.engine.newton.newton import Newton
from ref_solver.engine.problem.point import Point, Predictor
from ref_solver.engine.problem.problem import Problem
from ref_solver.engine.problem.working_set import WorkingSet

# In one step, a dual variable goes at most this share of the way to its bound.
_TO_BOUND = 0.5


class PrimalDualNewton(Newton):
    """The dual variables only shape the model. The line search and the certificate ignore them."""

    def __init__(self, problem: Problem, solve_model: Minimiser, corner: tuple[float, ...]) -> None:
        super().__init__(problem, solve_model, stale=0.0, anderson=False)
        self._delta, self._lower, self._upper = corner
        self._dual, self._length = np.zeros(problem.design.n_samples), 1.0
        self._last: tuple[Predictor, Floats] | None = None

    def __call__(self, ws: WorkingSet) -> Point:
        point = super().__call__(ws)
        self._step_dual(point.predictor)
        return point

    def _damped(self, predictor: Predictor) -> Floats:
        self._step_dual(predictor)
        excess = predictor.z[0] - self.problem.loss.y
        slope, size = np.where(excess < 0, -self._lower, self._upper), np.abs(excess)
        left = slope * (1 + self._damping) - self._dual * np.sign(excess) * (size > self._delta)
        # Enough damping reaches the bound, with which no step can fail.
        bound = self.problem.datafit.max_curvature
        curvature = np.minimum(left / np.maximum(size, self._delta), bound)
        self._last = predictor, curvature
        return curvature * self.problem.loss.weights

    def _adapt(self, length: float) -> None:
        super()._adapt(length)
        self._length = length

    def _step_dual(self, predictor: Predictor) -> None:
        """Move towards the gradient that the last model gave for its whole step."""
        if self._last is None:
            return
        (before, curvature), self._last, dual = self._last, None, self._dual
        if not self._length:
            self._dual = dual / 2
            return
        whole = (predictor.z[0] - before.z[0]) / self._length
        aim = curvature * whole - before.residual[0] / self.problem.loss.weights
        self._dual = aim.clip(*(dual + _TO_BOUND * (b - dual) for b in (self._lower, self._upper)))
