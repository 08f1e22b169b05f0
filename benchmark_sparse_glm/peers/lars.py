"""scikit-learn's LARS."""

import numpy as np
from scipy import sparse

from benchmark_sparse_glm.peers.common import centre, from_path, is_cv, is_path, splits
from benchmark_sparse_glm.suite import Problem, Solution, SuiteSolver

# It allocates arrays for its step limit. A path has a few steps per feature that can be active.
STEPS_PER_ACTIVE = 10


class Lars(SuiteSolver):
    name = "lars"
    problems = ("lasso", "lasso_path", "lasso_cv")

    def unsupported(self, problem: Problem) -> str | None:
        return "LARS needs dense data" if sparse.issparse(problem.X) else None

    def ignores_budget(self, problem: Problem) -> bool:
        return True

    def fit(self, problem: Problem, tol: float) -> Solution:
        from sklearn.linear_model import LassoLarsCV, lars_path

        if is_cv(problem):
            search = LassoLarsCV(cv=splits(problem), fit_intercept=problem.fit_intercept)
            search.fit(problem.X, problem.y)
            return Solution(search.coef_, search.intercept_, alpha=search.alpha_)
        data = centre(problem.X, problem.y, problem.fit_intercept)
        # It compares alphas to within an absolute 1e-7, so pose the problem with a last alpha of 1.
        unit = problem.alphas[-1] if is_path(problem) else problem.alpha
        knots, _, coefs = lars_path(
            data.X,
            data.y / unit,
            Gram="auto",
            method="lasso",
            alpha_min=1.0,
            max_iter=STEPS_PER_ACTIVE * min(data.X.shape),
            copy_X=data.X is problem.X,
            return_path=is_path(problem),
        )
        if is_path(problem):
            coefs = unit * _interpolate(knots, coefs.T, problem.alphas / unit)
        else:
            coefs = unit * coefs[None]
        return from_path(problem, coefs, data.intercepts(coefs))


def _interpolate(knots: np.ndarray, coefs: np.ndarray, alphas: np.ndarray) -> np.ndarray:
    """The solutions at `alphas`. They are linear between the knots, which decrease."""
    position = np.interp(-alphas, -knots, np.arange(len(knots)))
    before = position.astype(int)
    after, share = np.minimum(before + 1, len(knots) - 1), (position - before)[:, None]
    return (1 - share) * coefs[before] + share * coefs[after]
