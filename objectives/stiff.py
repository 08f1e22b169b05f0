"""Dual points for columns in units so large that they are all but unpenalised.

Shrinking theta until |x_j . theta| / n <= alpha magnifies an error in theta by the column's spread
over alpha. Beside a Unix time, even the rounded optimum would keep a large gap. So theta is first
moved, by Newton steps along such stiff columns alone, to where their constraints hold. That costs
the square of the error in the columns' own units.

For `svm`, a column is stiff if C times its mean square is above 1e6. Up to 200 such coefficients
are treated, and fewer on very tall data. Such a column may miss its constraint by rounding error:
1e-14 in its own units, and sqrt(n) times that in `cox`.
"""

from typing import Any

import numpy as np

from .arrays import blocks

# A column is stiff if, standardised, it would have a `reg` below this. Columns of equal spread
# therefore keep the plain rescaled residual down to reg = 1e-4.
STIFF_REG = 5e-5
STEPS = 6  # each may meet a further constraint; once none does, one step gains about 9 digits
RANK_TOLERANCE = 1e-9  # above the error of a Hessian by central differences


class StiffColumns:
    """A convex problem's stiff columns at one alpha. Arrays keep their axis for alpha."""

    def __init__(
        self, problem: Any, alpha: float, coef: np.ndarray, correlations: np.ndarray
    ) -> None:
        self.problem, self.alpha, self.coef = problem, alpha, coef
        spreads, l1 = problem.design.spreads, alpha * problem.l1_ratio
        stiff = spreads * problem.stiffness > l1
        binding = (coef.any(axis=2) | (abs(correlations).max(axis=2) > l1 / 2)).ravel()
        self.columns = problem.design.widest(stiff, first=binding, outputs=coef.shape[2])
        self.spreads = spreads[self.columns, None, None]

    def corrected(self, z: np.ndarray, theta: np.ndarray, correlations: np.ndarray) -> np.ndarray:
        """theta, moved until each stiff column's correlations are in the subdifferential."""
        (n, _, width), k = z.shape, len(self.columns)
        basis = self.problem.design.standardised(self.columns)
        if self.problem.fit_intercept:
            basis = np.column_stack([basis, np.ones(n)])
        hessian = self._hessian(z, basis)
        if not np.isfinite(hessian).all():
            return theta
        correlations = correlations.copy()
        held = np.zeros((basis.shape[1], 1, width), dtype=bool)
        held[:k], held[k:] = self.coef[self.columns] != 0, True
        for count in range(STEPS):
            excess = np.tensordot(basis.T, theta, 1) / n
            correlations[self.columns] = excess[:k] * self.spreads
            excess[:k] = (correlations[self.columns] - self._nearest(correlations)) / self.spreads
            if not self.problem.rounding / 10 < abs(excess).max() < np.inf:
                break
            if count:  # a zero coefficient's excess may be only the echo of the others'
                held |= excess != 0
            step, rows = np.zeros_like(excess), np.flatnonzero(held)
            step[held] = np.linalg.lstsq(hessian[rows][:, rows], excess[held], RANK_TOLERANCE)[0]
            theta = theta - self.problem.curvature(z, np.tensordot(basis, step, 1))
        return theta

    def forgive_rounding(self, correlations: np.ndarray) -> None:
        """Put on its constraint each stiff column that misses it by no more than rounding.

        The bound is then exact for columns that differ from these by rounding.
        """
        found, nearest = correlations[self.columns], self._nearest(correlations)
        close = abs(found - nearest) <= self.problem.rounding * self.spreads
        correlations[self.columns] = np.where(close, nearest, found)

    def _nearest(self, correlations: np.ndarray) -> np.ndarray:
        """The stiff columns' part of the nearest subgradient, when no other column can move."""
        problem, columns = self.problem, self.columns
        l1, l2 = self.alpha * problem.l1_ratio, self.alpha * (1 - problem.l1_ratio)
        own = np.zeros_like(correlations)
        own[columns] = correlations[columns]
        size, length, taken = (
            problem.norms(array)[problem.block_of(columns)]
            for array in (self.coef, own, correlations - own)
        )
        room = np.sqrt(np.maximum(l1**2 - taken**2, 0))
        inside = own[columns] * np.where(length > room, room / length, 1)
        return np.where(size > 0, self.coef[columns] * (l1 / size + l2), inside)

    def _hessian(self, z: np.ndarray, basis: np.ndarray) -> np.ndarray:
        """Of the mean loss, in the coefficients of `basis`, ordered by column and then output."""
        (n, k), width = basis.shape, z.shape[2]
        hessian = np.empty((k, width, k, width))
        for block in blocks(k, n * width):
            for output, unit in enumerate(np.eye(width)):
                products = self.problem.curvature(z, basis[:, block, None] * unit)
                hessian[block, output] = np.tensordot(basis.T, products, 1).swapaxes(0, 1)
        return hessian.reshape(k * width, -1) / n
