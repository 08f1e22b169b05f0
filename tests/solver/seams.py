"""Assemble a solver from chosen parts, and watch what they do."""

import numpy as np
from sklearn.linear_model import Lasso

from ref_solver._fit import Fit
from ref_solver.datafits import Quadratic
from ref_solver.penalties import L1


def pose(X, y, datafit, penalty, **options):
    """Return a problem whose `parts` a test may replace before it calls `run`."""
    defaults = {"fit_intercept": False, "sample_weight": None, "offset": None, "standardize": False}
    return Fit(X, y, datafit, penalty, **defaults | options)


class Watched:
    """A shortcut whose attempts are recorded. If forced, it is free wherever it applies."""

    def __init__(self, shortcut, forced=False):
        self.shortcut, self.forced, self.results = shortcut, forced, []

    def price(self, subject):
        price = self.shortcut.price(subject)
        return 0.0 if self.forced and price < np.inf else price

    def attempt(self, subject):
        self.results.append(self.shortcut.attempt(subject))
        return self.results[-1]


def regression(n, p, density=1.0, seed=0):
    rng = np.random.default_rng(seed)
    X = (rng.normal(size=(n, p)) + rng.normal(size=(n, 1)) + 0.5) * (rng.random((n, p)) < density)
    return X, X[:, :8] @ rng.normal(size=8) + rng.normal(size=n) + 3


def assert_lasso_optimum(X, y, alpha, coef, intercept):
    oracle = Lasso(alpha, tol=1e-13, max_iter=10**6).fit(X, y)

    def value(coef, intercept):
        return np.mean((y - X @ coef - intercept) ** 2) / 2 + alpha * np.abs(coef).sum()

    assert value(coef, intercept) <= value(oracle.coef_, oracle.intercept_) + 1e-9 * y.var()


def check_lasso(X, y, reg, layout=np.asfortranarray, inner=None, **options):
    """Solve a Lasso, with the inner solver `inner(fit)` if given, and hold it to scikit-learn's."""
    alpha = reg * np.abs(X.T @ (y - y.mean())).max() / len(y)
    fit = pose(layout(X), y, Quadratic(), L1(alpha), fit_intercept=True, **options)
    if inner:
        fit.parts = fit.parts._replace(inner_solver=inner(fit))
    result = fit.run(1e-10, 100)
    assert result.converged
    assert_lasso_optimum(X, y, alpha, result.coef, result.intercept)
    return result
