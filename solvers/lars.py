import numpy as np
from scipy import sparse

from benchmark_sparse_glm.peers.common import Peer, centre, from_path, with_paths
from benchmark_sparse_glm.suite import Problem, Solution

# It allocates arrays for its step limit. A path has a few steps per feature that can be active.
STEPS_PER_ACTIVE = 10


class Solver(Peer):
    """scikit-learn's LARS, which follows the Lasso's path exactly (Efron and others, 2004)."""

    name = "lars"
    problems = with_paths("lasso")

    def unsupported(self, problem: Problem) -> str | None:
        return "LARS needs dense data" if sparse.issparse(problem.X) else None

    def ignores_budget(self, problem: Problem) -> bool:
        return True

    def solve(self, problem: Problem, tol: float) -> Solution:
        from sklearn.linear_model import lars_path

        data = centre(problem.X, problem.y, problem.fit_intercept)
        # It compares alphas to within an absolute 1e-7, so pose the problem with a last alpha of 1.
        unit = problem.alphas[-1]
        knots, _, coefs = lars_path(
            data.X,
            data.y / unit,
            Gram="auto",
            method="lasso",
            alpha_min=1.0,
            max_iter=STEPS_PER_ACTIVE * min(data.X.shape),
            copy_X=data.X is problem.X,
            return_path=problem.is_path,
        )
        if problem.is_path:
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
