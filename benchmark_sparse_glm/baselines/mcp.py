"""Two methods for MCP regression, on one working-set step with plain coordinate descent inside."""

from typing import Any

import numpy as np

from benchmark_sparse_glm.baselines import kernels
from benchmark_sparse_glm.baselines.design import Design, Iterates, smallest
from benchmark_sparse_glm.baselines.kernels import Array

FIRST_SIZE = 100  # a subproblem this small costs less than a pass over a large X
REDUCTION = 0.1  # a subproblem ends at this share of the whole problem's violation
MAX_EPOCHS = 1000  # per subproblem; more would be spent on a working set that may be wrong
LASSO_ACCURACY = 0.01  # of alpha: a rougher Lasso would give weights from the wrong support
MAX_STEPS = 50  # per weighted Lasso; doubling reaches any support well within it
ROUNDING = 1e-13  # a violation below this share of alpha is noise


class _Regression:
    """The state of ||y - X coef||^2 / 2 + a penalty, that is of n times the objective."""

    def __init__(self, X: Any, y: Array, fit_intercept: bool) -> None:
        self.design = Design(X, fit_intercept)
        self.coef = np.zeros(X.shape[1])
        self.residual = self.design.centre(y)
        self.slopes = self.design.correlate(self.residual)
        self.size = FIRST_SIZE

    def violations(self, levels: Array, gamma: float) -> Array:
        return kernels.violations(self.coef, self.slopes, self.design.squared_norms, levels, gamma)

    def step(self, levels: Array, gamma: float, violations: Array) -> None:
        """Descend on the support and the features with the largest dist(-gradient, dg(0))."""
        design, support = self.design, self.coef != 0
        candidates = np.flatnonzero(support | (violations > 0))
        scores = np.abs(self.slopes[candidates]) - levels[candidates]
        scores[support[candidates]] = np.inf
        self.size = max(self.size, 2 * int(support.sum()))
        features = candidates[smallest(-scores, self.size)]
        coef = self.coef[features]
        kernels.descend(
            design.columns, features, coef, self.residual, None, design.means[features],
            design.squared_norms[features], levels[features], gamma,
            REDUCTION * violations.max(), MAX_EPOCHS,
        )  # fmt: skip
        self.coef[features] = coef
        self.slopes = design.correlate(self.residual)


def fireworks(X: Any, y: Array, alpha: float, gamma: float, fit_intercept: bool) -> Iterates:
    """Working sets ranked by the score at 0, after Rakotomamonjy et al. (2022)."""
    state = _Regression(X, y, fit_intercept)
    n, p = X.shape
    levels = np.full(p, n * alpha)
    while True:
        violations = state.violations(levels, gamma / n)  # n MCP(a, g) = MCP(n a, g / n)
        if violations.max() > ROUNDING * n * alpha:
            state.step(levels, gamma / n, violations)
        yield state.coef, state.design.intercept(state.coef, y.mean())


def reweighted_l1(X: Any, y: Array, alpha: float, gamma: float, fit_intercept: bool) -> Iterates:
    """A sequence of warm-started weighted Lassos (Candès, Wakin and Boyd, 2008).

    The weights are MCP's slopes at the last solution, so they are zero beyond gamma * alpha.
    """
    state = _Regression(X, y, fit_intercept)
    n = len(y)
    while True:
        levels = n * np.maximum(alpha - np.abs(state.coef) / gamma, 0.0)
        violations = state.violations(levels, np.inf)
        tol = np.clip(violations.max() / 2, ROUNDING * n * alpha, LASSO_ACCURACY * n * alpha)
        for _ in range(MAX_STEPS):
            if violations.max() <= tol:
                break
            state.step(levels, np.inf, violations)
            violations = state.violations(levels, np.inf)
        yield state.coef, state.design.intercept(state.coef, y.mean())
