"""Check that a penalty or a datafit keeps its contract. Run these on your own.

Each function raises AssertionError at the first breach, saying where it is.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ref_solver._typing import Floats
from ref_solver._validation import finite_array
from ref_solver.datafits import Datafit, Loss, Quadratic, SVMDual
from ref_solver.penalties import Groups, Penalty, Rows
from ref_solver.solve import solve

__all__ = ["check_datafit", "check_penalty"]

# Finite differences with this relative step are good to about 1e-10, well inside _SLACK.
_STEP = 1e-6
_SLACK = 1e-5
# The relative error allowed in a formula that should be exact.
_ROUNDING = 1e-12
# Steps on both sides of 1 / concavity, where a non-convex prox changes its form.
_PROX_STEPS = np.geomspace(1e-3, 1e3, 19)
# Brute force looks at points 0.7% apart, over twelve decades.
_MAGNITUDES = np.geomspace(1e-6, 1e6, 4000)


def check_penalty(penalty: Penalty | Rows | Groups) -> None:
    """Check a penalty's functions against each other, at the parameters that it has.

    The prox must match brute force at small and large steps, and the slopes finite differences.
    `even`, `concavity` and the conjugate must be true, and numba must compile the functions.
    """
    scalar = penalty.penalty if isinstance(penalty, Rows | Groups) else penalty
    if not isinstance(scalar, Penalty):
        raise ValueError(f"penalty must be a penalty such as L1(0.1), got {penalty!r}.")
    scalar = replace(scalar, weights=None, positive=False)  # the solver applies these itself
    try:
        solve([[1.0]], [1.0], Quadratic(), scalar, tol=np.finfo(float).max, max_iter=0)
    except ValueError as error:
        raise AssertionError(f"{scalar} does not run in the solver: {error}") from None
    with np.errstate(all="ignore"):
        probe = _PenaltyProbe(scalar)
        probe.check_values()
        probe.check_slopes()
        probe.check_prox()
        probe.check_concavity()
        if scalar.concavity == 0 and scalar.conjugate is not None:
            probe.check_conjugate()


def _require(holds: Any, subject: Any, breach: str) -> None:
    if not holds:
        raise AssertionError(f"{subject}: {breach}.")


def _between(x: float, a: float, b: float, margin: float) -> bool:
    """Whether x lies between a and b, give or take the margin. NaN never does."""
    return a - margin <= x <= b + margin or b - margin <= x <= a + margin


class _PenaltyProbe:
    """A penalty tabulated on a grid."""

    def __init__(self, penalty: Penalty) -> None:
        self.penalty, (self.lower, self.upper) = penalty, penalty.interval
        self.value, self.prox, self.slope = map(self.bind, ("value", "prox", "slope"))
        # Kinks tend to sit at zero and at the parameters.
        kinks = np.array([0.0, *penalty.parameters, self.lower, self.upper])
        kinks = kinks[np.isfinite(kinks)]
        self.grid, self.points = (self.mirror(np.r_[kinks, _MAGNITUDES[::k]]) for k in (1, 13))
        self.values = np.array([self.value(x) for x in self.grid])

    def mirror(self, points: Floats) -> Floats:
        return np.unique(np.r_[points, -points].clip(self.lower, self.upper))

    def bind(self, name: str) -> Callable[..., float]:
        """Return a function that divides by zero as the compiled one does."""
        function, parameters = getattr(self.penalty, name), self.penalty.parameters
        return lambda *args: function(*map(np.float64, (*args, *parameters)))

    def check_values(self) -> None:
        bad = self.grid[~np.isfinite(self.values)]
        _require(bad.size == 0, self.penalty, f"value is not finite at {bad[:1]}, in `interval`")
        if self.penalty.even:
            mirrored = np.array([self.value(-x) for x in self.grid])
            even = self.lower == -self.upper and np.allclose(mirrored, self.values, _ROUNDING, 0)
            _require(even, self.penalty, "value(-x) differs from value(x), so set even = False")

    def check_slopes(self) -> None:
        for x in self.points:
            for side in (-1.0, 1.0):
                if x == (self.upper if side > 0 else self.lower):
                    continue
                h = side * _STEP * (abs(x) or _MAGNITUDES[0])
                here, there = self.value(x), self.value(x + h)
                slope, secant = self.slope(x, side), (there - here) / h
                if math.isinf(slope):  # a cusp: the secants must steepen towards it
                    nearer = (self.value(x + h / 100) - here) / (h / 100)
                    agrees = slope * secant > 0 and abs(nearer) > (1 + _SLACK) * abs(secant)
                else:
                    margin = _SLACK * abs(secant) + _ROUNDING * abs(here / h) + abs(h)
                    agrees = _between(secant, slope, self.slope(x + h, -side), margin)
                    agrees &= _between(slope, secant, self.slope(x + h / 100, side), margin)
                breach = f"slope({x:g}, {side:g}) is {slope:g}, but value changes at {secant:g}"
                _require(agrees, self.penalty, breach)
        for side in (-1.0, 1.0):
            end, far, farther = (self.slope(side * x, side) for x in (math.inf, 1e9, 1e18))
            if math.isinf(end):
                agrees = farther == end or end * (farther - far) > 0
            else:
                agrees = abs(end - farther) <= abs(farther - far) + _SLACK * abs(end)
            breach = f"slope({side * math.inf}, {side:g}) is {end:g}, not the slopes' limit"
            _require(agrees, self.penalty, breach)

    def check_prox(self) -> None:
        rng = np.random.default_rng(0)
        for step in _PROX_STEPS:
            sizes = np.geomspace(1e-4, 1e4, 80) * rng.uniform(1, 1.3, 80)
            for x in (0.0, *sizes, *-sizes, *self.thresholds(step)):
                u = float(np.clip(self.prox(x, step), self.lower, self.upper))
                rivals = (self.grid - x) ** 2 / 2 + step * self.values
                best, found = rivals.argmin(), (u - x) ** 2 / 2 + step * self.value(u)
                call = f"prox({x:g}, {step:g}) is {u:g}"
                holds = found <= rivals[best] + _ROUNDING * (abs(rivals[best]) + x * x)
                _require(holds, self.penalty, f"{call}, but {self.grid[best]:g} is better")
                # Finer than any grid: x - u must be step times a subgradient at u.
                left = -math.inf if u == self.lower else step * self.slope(u, -1.0)
                right = math.inf if u == self.upper else step * self.slope(u, 1.0)
                holds = _between(x - u, left, right, _STEP**1.5 * (abs(x) + abs(u)))
                _require(holds, self.penalty, f"{call}, which is not stationary")

    def thresholds(self, step: float) -> Iterator[float]:
        """Yield points on both sides of where the prox leaves zero, the usual place for errors."""
        for side in (-1.0, 1.0):
            inside, outside = side * _MAGNITUDES[0], side * _MAGNITUDES[-1]
            while outside / inside > 1 + _STEP:
                middle = side * math.sqrt(inside * outside)
                at_zero = self.prox(middle, step) == 0
                inside, outside = (middle, outside) if at_zero else (inside, middle)
            yield from (inside, outside)

    def check_concavity(self) -> None:
        concavity = self.penalty.concavity
        _require(concavity >= 0, self.penalty, f"concavity must be >= 0, got {concavity}")
        if math.isfinite(concavity):
            x = self.grid.repeat(2)
            slopes = np.array([self.slope(u, side) for u in self.grid for side in (-1.0, 1.0)])
            bent = slopes + concavity * x
            margin = _ROUNDING * np.nan_to_num(np.abs(slopes) + concavity * np.abs(x), posinf=0)
            falls = x[1:][bent[1:] < bent[:-1] - margin[1:] - margin[:-1]]
            breach = f"concavity={concavity:g} is too small: the slope falls faster at {falls[:1]}"
            _require(falls.size == 0, self.penalty, breach)

    def check_conjugate(self) -> None:
        """Fenchel's equality: g*(v) = v x - g(x) wherever v is a subgradient at x."""
        conjugate = self.bind("conjugate")
        for x in self.points:
            left, right = self.slope(x, -1.0), self.slope(x, 1.0)
            for v in filter(math.isfinite, (left, right, (left + right) / 2, -1.0, 1.0)):
                if left <= v <= right:
                    found, wanted = conjugate(v), v * x - self.value(x)
                    holds = abs(found - wanted) <= _STEP**1.5 * (abs(v * x) + abs(wanted))
                    _require(holds, self.penalty, f"conjugate({v:g}) is {found:g}, not {wanted:g}")


def check_datafit(datafit: Datafit, y: ArrayLike) -> None:
    """Check a datafit on a valid target y, of a few dozen samples and moderate size.

    The gradient and curvature must match finite differences, with uneven sample weights. The
    loss must be convex, and its class attributes and conjugate must be true.
    """
    if not isinstance(datafit, Datafit):
        raise ValueError(f"datafit must be a datafit such as Quadratic(), got {datafit!r}.")
    if isinstance(datafit, SVMDual):
        raise ValueError("SVMDual names a dual problem; it has no smooth loss to check.")
    y = finite_array("y", y)
    shape = (len(y), *datafit.output_shape(y))
    datafit.check(y)
    rng = np.random.default_rng(0)
    weights = rng.dirichlet(np.full(len(y), 5.0))
    loss = datafit.bind(y, weights)
    pointwise = type(loss).value is Loss.value and type(loss).curvature is Loss.curvature
    for spread in (0.1, 1.0, 4.0):  # wide enough to reach both sides of a loss's kinks
        z = datafit.initial_intercept(y, weights) + spread * rng.standard_normal(shape)
        if pointwise:
            for name, wanted in (
                ("value", shape[:1]),
                ("gradient", shape),
                ("curvature", shape[:1]),
            ):
                found = np.shape(getattr(datafit, name)(y, z))
                _require(found == wanted, datafit, f"{name} has shape {found}, not {wanted}")
        _require(math.isfinite(loss.value(z)), datafit, "value is not finite")
        for sample in [slice(None)] * 3 + rng.permutation(len(y))[:40].tolist():
            direction = np.zeros(shape)
            direction[sample] = rng.standard_normal(shape)[sample]
            _check_derivatives(loss, z, direction, exact=pointwise and len(shape) == 1)
        _check_declarations(loss, z)
        if datafit.conjugate is not None:
            _check_conjugate(loss, z)


def _check_derivatives(loss: Loss, z: Floats, direction: Floats, exact: bool) -> None:
    """Compare derivatives along a direction. Unless `exact`, the curvature is only a bound."""
    datafit, ends = loss.datafit, (z - _STEP * direction, z + _STEP * direction)
    slopes = [float(np.vdot(loss.gradient(end), direction)) for end in ends]
    secant = (loss.value(ends[1]) - loss.value(ends[0])) / (2 * _STEP)
    margin = _SLACK * abs(secant) + _ROUNDING * (1 + abs(loss.value(z))) / _STEP
    breach = f"the gradient gives a slope of {slopes[0]:g}, but value changes at {secant:g}"
    _require(_between(secant, slopes[0], slopes[1], margin), datafit, breach)
    bend = (slopes[1] - slopes[0]) / (2 * _STEP)
    squares = (direction**2).reshape(len(z), -1).sum(axis=1)
    claimed = [loss.curvature(end) @ squares for end in ends]
    margin = _SLACK * abs(bend) + _ROUNDING * np.abs(loss.gradient(z) * direction).sum() / _STEP
    margin += _ROUNDING / _STEP * (loss.weights @ squares)
    _require(bend >= -margin, datafit, "the loss is not convex")
    holds = _between(bend, min(claimed) if exact else 0.0, max(claimed), margin)
    _require(
        holds, datafit, f"curvature gives {claimed[0]:g}, but the gradient changes at {bend:g}"
    )


def _check_declarations(loss: Loss, z: Floats) -> None:
    datafit, curvature = loss.datafit, loss.curvature(z) / loss.weights
    bound = datafit.max_curvature
    holds = curvature.max() <= bound * (1 + _ROUNDING)
    _require(
        holds, datafit, f"max_curvature is {bound:g}, but curvature reaches {curvature.max():g}"
    )
    if datafit.quadratic:
        holds = np.allclose(curvature, bound, _ROUNDING, 0)
        _require(holds, datafit, "quadratic is True, but the curvature is not always max_curvature")
    if datafit.shift_invariant:
        holds = math.isclose(loss.value(z + 1), loss.value(z), rel_tol=_STEP)
        _require(holds, datafit, "shift_invariant is True, but adding 1 to z changes the value")


def _check_conjugate(loss: Loss, z: Floats) -> None:
    """Check Fenchel's equality at the gradient, and the way from there to zero."""
    gradient, value = loss.gradient(z), loss.value(z)
    product = float(np.vdot(gradient, z))
    found, wanted = loss.conjugate(gradient), product - value
    margin = _SLACK * (abs(product) + abs(value))
    breach = f"conjugate gives {found:g} at the gradient, not {wanted:g}"
    _require(abs(found - wanted) <= margin, loss.datafit, breach)
    at_zero, near_zero = loss.conjugate(0 * gradient), loss.conjugate(_ROUNDING * gradient)
    breach = f"conjugate gives {at_zero:g} at zero, but {near_zero:g} next to it"
    _require(abs(at_zero - near_zero) <= margin, loss.datafit, breach)
