"""Tweedie regression with a log link: amounts that may be zero, such as insurance claims."""

from dataclasses import dataclass

import numpy as np

from ref_solver._typing import Floats
from ref_solver._validation import check_number
from ref_solver.datafits.base import Terms, softplus, x_log_x
from ref_solver.datafits.compiled import Form, Target, exp, pointwise
from ref_solver.datafits.gamma import Gamma
from ref_solver.datafits.means import LogLink

# Newton's method leaves the square of its last step, and the conjugate's error is that squared.
_LAST_STEP, _MOST_STEPS = 1e-3, 60


@dataclass(frozen=True)
class Tweedie(LogLink):
    """Half the Tweedie deviance of y from ``exp(z)``, whose variance goes as ``mean**power``.

    With a = 2 - power and b = 1 - power, it is ``exp(a z) / a - y exp(b z) / b + y**a / (a b)``.

    Parameters
    ----------
    power : From 1, which is Poisson, to 2, which is Gamma and needs y > 0.
    """

    power: float = 1.5

    def __post_init__(self) -> None:
        try:
            check_number("power", self.power, 1, 2)
        except ValueError as error:
            raise ValueError(f"{error} With a log link, no other power is convex.") from None

    def check(self, y: Floats) -> None:
        if self.power == 2 and y.min() <= 0:
            raise ValueError(f"Tweedie with power=2 needs y > 0, got {y.min():g}.")
        super().check(y)

    def value(self, y: Floats, z: Floats) -> Floats:
        a, zero = 2.0 - self.power, y == 0
        base = np.log(y + zero) + zero * z
        return np.exp(a * base) * (_unit_loss(a, z - base) + zero / (a or 1.0))

    def gradient(self, y: Floats, z: Floats) -> Floats:
        rising, falling = self._exponentials(y, z)
        return rising - falling

    def curvature(self, y: Floats, z: Floats) -> Floats:
        rising, falling = self._exponentials(y, z)
        return (2.0 - self.power) * rising + (self.power - 1.0) * falling

    def _exponentials(self, y: Floats, z: Floats) -> tuple[Floats, Floats]:
        falling = np.minimum((1.0 - self.power) * z, 700)  # so that y = 0 meets no infinity
        return np.exp((2.0 - self.power) * z), y * np.exp(falling)

    def _compiled(self, y: Floats, weights: Floats) -> Form:
        return pointwise(_evaluate, y, weights, self.power)

    def _terms(self, y: Floats, weights: Floats, z: Floats) -> Terms:
        a, b, (rising, falling) = 2.0 - self.power, 1.0 - self.power, self._exponentials(y, z)
        gradient, sizes = rising - falling, rising @ weights / a - falling @ weights / b
        ratios = np.abs(gradient) / np.maximum(a * rising - b * falling, 1e-300)
        # At either end of the powers this is no number, and the exact value is taken.
        values = sizes + y**a @ weights / (a * b) if a * b else sizes * np.nan
        return Terms(values, sizes, gradient, ratios)

    def conjugate(self, y: Floats, u: Floats) -> Floats:
        a, zero = 2.0 - self.power, y == 0
        if a == 0:
            return Gamma().conjugate(y, u)
        if a == 1:
            return x_log_x(y + u) - u - x_log_x(y)
        result, some = np.zeros(u.shape), np.flatnonzero(~zero & (u != 0))  # at u = 0 it is 0
        result[zero] = (x_log_x(u[zero]) - u[zero]) / a
        u, log_y = u[some], np.log(y[some])
        unit = np.exp(a * log_y)
        t = _unit_root(a, u / unit)
        result[some] = u * (log_y + t) - unit * _unit_loss(a, t)
        return result


def _unit_loss(a: float, t: Floats) -> Floats:
    """Return the loss for y = 1, in a form that stays accurate as the power nears 1 or 2."""
    rising, falling = (np.expm1(c * t) / c if c else t for c in (a, a - 1))
    return rising - falling


def _unit_root(a: float, v: Floats) -> Floats:
    """Return the t at which `_unit_loss` has the slope v."""
    if a == 0.5:
        return 2 * np.arcsinh(v / 2)
    # With |t| = softplus(s), s - c softplus(s) = log|v|. That is concave: approach from the left.
    goal, c = np.log(np.abs(v)), np.where(v > 0, 1 - a, a)
    s = np.maximum(goal, goal / (1 - c))
    for _ in range(_MOST_STEPS):
        most = 1 / (1 + np.exp(-np.abs(s)))
        slope = 1 - c * (0.5 + np.copysign(most - 0.5, s))
        step = (goal - s + c * (np.maximum(s, 0) - np.log(most))) / slope
        s += step
        if not step.max(initial=0) > _LAST_STEP:
            break
    return np.sign(v) * softplus(s)


def _evaluate(target: Target, z: Floats, residual: Floats, curvature: Floats) -> None:
    y, w, a, b = target.y, target.weights, 2 - target.parameter, 1 - target.parameter
    for i in range(w.size):
        rising, falling = w[i] * exp(a * z[0, i]), w[i] * y[0, i] * exp(b * z[0, i])
        residual[0, i], curvature[0, i] = falling - rising, a * rising - b * falling
