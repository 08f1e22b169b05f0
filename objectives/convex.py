"""The duality gap of every problem loss(X coef + intercept) + alpha * a sum of norms.

A dual point theta has the predictor's shape and the units of minus a sample's loss gradient. It
must lie in the loss's domain, sum to zero if there is an intercept, and have no block of
X' theta / n longer than alpha. Then its dual value is a lower bound on the optimum.

Several alphas are judged at once: arrays have the axes (sample or feature, alpha, output).
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from .arrays import blocks
from .base import Problem, below, metrics
from .stiff import STIFF_REG, StiffColumns

# The dual value of s theta, for each alpha's own s between 0 and 1.
DualValue = Callable[[np.ndarray], np.ndarray]
# The error of a product with theta, over the column's spread and the null model's theta.
ROUNDING = 1e-14
DIFFERENCE_STEP = 1e-5  # near the cube root of the machine's precision, as central differences need


class Convex(Problem):
    """A subclass gives the loss, by the next four methods. The penalty is l1 unless it says."""

    def null_predictor(self) -> np.ndarray | float:
        """The best intercept when coef is 0."""
        raise NotImplementedError

    def losses(self, z: np.ndarray) -> np.ndarray:
        """The mean loss of each alpha's predictor."""
        raise NotImplementedError

    def neg_grad(self, z: np.ndarray) -> np.ndarray:
        """Minus the gradient of the summed loss."""
        raise NotImplementedError

    def dual(self, theta: np.ndarray) -> tuple[np.ndarray, DualValue]:
        """A point near theta, in the domain and feasible for the intercept, and its dual value."""
        raise NotImplementedError

    def curvature(self, z: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """The summed loss's Hessian times each direction. It only guides: no bound rests on it."""
        step = DIFFERENCE_STEP / abs(directions).max(axis=(0, 2), initial=1e-100)[:, None]
        ahead, behind = (self.neg_grad(z + h * directions) for h in (step, -step))
        return (behind - ahead) / (2 * step)

    def canonical(self, coef: np.ndarray) -> np.ndarray:
        """The least penalised coefficients that have the same loss on any data."""
        return coef

    def block_of(self, columns: np.ndarray) -> np.ndarray:
        """Each feature's row in `norms`."""
        return columns

    def norms(self, array: np.ndarray) -> np.ndarray:
        """The norm of each of the penalty's blocks."""
        return np.linalg.norm(array, axis=2, keepdims=True) if self.multitask else abs(array)

    def penalties(self, alphas: np.ndarray, coef: np.ndarray) -> np.ndarray:
        return alphas * total(self.norms(coef))

    def critical_alpha(self, gradient: float) -> float:
        """The smallest alpha at which a block with this gradient stays at zero."""
        return gradient

    def dual_bounds(
        self, alphas: np.ndarray, coef: np.ndarray, correlations: np.ndarray, value: DualValue
    ) -> np.ndarray:
        """The dual value once theta is shrunk until the penalty allows its correlations."""
        return value(alphas / np.maximum(alphas, self.norms(correlations).max(axis=(0, 2))))

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if {"judge", "judge_at"} & set(vars(cls)):  # another problem, which the bounds do not cover
            for method in {"evaluate", "bounds"} - set(vars(cls)):
                setattr(cls, method, getattr(Problem, method))

    def prepare(self) -> None:
        z = np.zeros((len(self.y), 1, math.prod(self.outputs)))
        if self.fit_intercept:
            z += self.null_predictor()
        self.null_value = float(self.losses(z)[0])
        theta, _ = self.dual(self.neg_grad(z))
        correlations, spreads = self.design.correlate(theta), self.design.spreads
        self.null_gradient = self.norms(correlations).max()
        self.rounding = ROUNDING * float(np.sqrt(np.mean(theta**2)))
        # A column is stiff where its spread times this exceeds alpha.
        correlations /= np.where(spreads > 0, spreads, np.inf)[:, None, None]
        self.stiffness = STIFF_REG * max(correlations.max(), -correlations.min())
        self.set_alpha(self.critical_alpha(self.null_gradient))

    def evaluate(self, coef: Any, intercept: Any = 0.0, **rest: Any) -> dict[str, float]:
        coef = self.checked(coef, intercept)
        values, lower = self.bounds(coef, intercept, **rest)
        return metrics(values.mean(), self.suboptimality(values, lower), self.support_size(coef))

    def judge(self, coef: Any, intercept: Any) -> tuple[float, float]:
        """For subclasses that replace this or `judge_at`: `evaluate`, one alpha at a time."""
        return self.judge_at(self.alpha, coef, intercept)

    def judge_at(self, alpha: float, coef: np.ndarray, intercept: Any) -> tuple[float, float]:
        values, lower = self.bounds_at(np.array([alpha]), coef, intercept, None)
        return values[0], self.suboptimality(values, lower)

    def bounds(self, coef: Any, intercept: Any = 0.0, **rest: Any) -> tuple[np.ndarray, np.ndarray]:
        coef = self.checked(coef, intercept)
        return self.bounds_at(self.alphas, coef, intercept, rest.get("dual_point"))

    def bounds_at(
        self, alphas: np.ndarray, coef: Any, intercept: Any, dual_point: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        m, (n, p), width = len(alphas), self.X.shape, math.prod(self.outputs)
        if np.size(intercept) not in (1, m * width):
            raise ValueError(f"intercept has shape {np.shape(intercept)} for {m} x {width} outputs")
        intercept = np.broadcast_to(np.ravel(intercept), m * width).reshape(m, width)
        if dual_point is not None:
            dual_point = np.asarray(dual_point, dtype=float)
            shape = (*[m] * self.is_path, n, *self.outputs)
            if dual_point.shape != shape:
                raise ValueError(f"dual_point has shape {dual_point.shape}, not {shape}")
            dual_point = dual_point.reshape(m, -1)
        coef = coef.reshape(m, -1)
        values, lower = np.empty(m), np.empty(m)
        with np.errstate(all="ignore"):  # a diverged fit gets inf or NaN, which never passes
            for block in blocks(m, max(n, p) * width):
                some, w = alphas[block], _by_alpha(coef[block], width)
                z = self.design.predict(w, intercept[block])
                values[block] = self.losses(z) + self.penalties(some, w)
                lower[block] = self._lower(some, w, z, self.neg_grad(z))
                if dual_point is not None:
                    theirs = self._lower(some, w, z, _by_alpha(dual_point[block], width))
                    lower[block] = np.fmax(lower[block], theirs)
            return values, below(values, lower)

    def _lower(
        self, alphas: np.ndarray, coef: np.ndarray, z: np.ndarray, theta: np.ndarray
    ) -> np.ndarray:
        theta, value = self.dual(theta)
        correlations = self.design.correlate(theta)
        lower = self.dual_bounds(alphas, coef, correlations, value)
        threshold = self.design.spreads.max() * self.stiffness
        weak = np.flatnonzero(alphas * self.l1_ratio < threshold)
        if len(weak):
            arrays = (array[:, weak] for array in (coef, z, theta, correlations))
            lower[weak] = np.fmax(lower[weak], self._corrected_lower(alphas[weak], *arrays))
        return lower

    def _corrected_lower(
        self,
        alphas: np.ndarray,
        coef: np.ndarray,
        z: np.ndarray,
        theta: np.ndarray,
        correlations: np.ndarray,
    ) -> np.ndarray:
        coef = self.canonical(coef)
        points = [np.s_[:, k : k + 1] for k in range(len(alphas))]
        stiff = [
            StiffColumns(self, alpha, coef[at], correlations[at])
            for alpha, at in zip(alphas, points, strict=True)
        ]
        moved = [
            columns.corrected(z[at], theta[at], correlations[at])
            for columns, at in zip(stiff, points, strict=True)
        ]
        theta, value = self.dual(np.concatenate(moved, axis=1))
        correlations = self.design.correlate(theta)
        for columns, at in zip(stiff, points, strict=True):
            columns.forgive_rounding(correlations[at])
        return self.dual_bounds(alphas, coef, correlations, value)


def total(array: np.ndarray) -> np.ndarray:
    """The sum for each alpha."""
    return array.sum(axis=0).sum(axis=1)


def _by_alpha(rows: Any, width: int) -> np.ndarray:
    """From a row per alpha to the axes (sample or feature, alpha, output)."""
    rows = rows.toarray() if sparse.issparse(rows) else rows
    return np.ascontiguousarray(rows.reshape(len(rows), -1, width).swapaxes(0, 1))
