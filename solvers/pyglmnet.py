from unittest import mock

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import svds

from benchmark_sparse_glm.suite import Problem, Solution, SuiteSolver


class Solver(SuiteSolver):
    """pyglmnet's proximal gradient descent, at the step 1 / L."""

    name = "pyglmnet"
    problems = ("lasso", "enet")
    packages = ("pyglmnet",)
    requirements = ["pip::pyglmnet"]
    published = True
    sampling_strategy = "iteration"

    def unsupported(self, problem: Problem) -> str | None:
        if sparse.issparse(problem.X):
            return "pyglmnet takes dense data only"
        return "svds needs two rows and two columns" if min(problem.X.shape) < 2 else None

    def fit(self, problem: Problem, n_iter: int) -> Solution:
        from pyglmnet import GLM

        if n_iter == 0:
            return Solution(problem.zeros())
        X, y = problem.X, problem.y
        if problem.fit_intercept:  # uncentred columns would shorten the step
            X, y = X - X.mean(axis=0), y - y.mean()
        step = len(y) / svds(X, k=1, tol=1e-2, random_state=0)[1][0] ** 2
        # It thresholds at reg_lambda * alpha whatever the step, so the step goes into that product.
        l1, l2 = step * problem.alpha * problem.l1_ratio, problem.alpha * (1 - problem.l1_ratio)
        model = GLM(
            "gaussian",
            alpha=l1 / (l1 + l2),
            reg_lambda=l1 + l2,
            Tau=np.array(1.0),  # by default it squares a p x p identity at each step
            learning_rate=step,
            max_iter=n_iter,
            tol=0,
            fit_intercept=False,
        )
        model.beta_ = problem.zeros()  # otherwise it starts at random
        with mock.patch.object(np, "float", float, create=True):  # an alias that NumPy has dropped
            coef = model.fit(X, y).beta_
        return Solution(coef, (problem.y - problem.X @ coef).mean() if problem.fit_intercept else 0)
