"""glmnet's Fortran, through python-glmnet."""

from typing import ClassVar

import numpy as np

from benchmark_sparse_glm.peers.common import (
    STEPS_PER_DECADE,
    UNLIMITED,
    descending_alphas,
    from_path,
)
from benchmark_sparse_glm.suite import Problem, Solution, SuiteSolver


class Glmnet(SuiteSolver):
    name = "glmnet"
    packages = ("python-glmnet",)
    problems: ClassVar[tuple[str, ...]] = ("lasso", "enet", "logistic", "lasso_path")
    steps_per_decade = STEPS_PER_DECADE

    def fit(self, problem: Problem, tol: float) -> Solution:
        import glmnet

        # glmnet divides y by its scale, which would change the weight of the l2 term. So pose
        # the problem for a y of scale 1: the l1 weight shrinks with y, and the l2 weight stays.
        y, scale = problem.y, 1.0
        if not problem.classification:
            scale = float(y.std()) or 1.0
        l1, l2 = problem.l1_ratio / scale, 1 - problem.l1_ratio
        alphas = descending_alphas(problem, self.steps_per_decade)
        estimator = (glmnet.LogitNet if problem.classification else glmnet.ElasticNet)(
            alpha=l1 / (l1 + l2),
            lambda_path=alphas * (l1 + l2),
            standardize=False,
            fit_intercept=problem.fit_intercept,
            n_splits=0,
            tol=tol**2,  # it bounds squared steps
            max_iter=UNLIMITED,
        )
        # `fit` would convert CSC to CSR and back, a cost of the wrapper and not of glmnet.
        weights = None if problem.classification else np.ones(len(y))
        estimator._fit(problem.X, y / scale, weights, None)
        coefs = estimator.coef_path_.reshape(problem.X.shape[1], -1).T
        coefs *= scale
        return from_path(problem, coefs, scale * estimator.intercept_path_.ravel(), len(alphas))


class GlmnetDirect(Glmnet):
    """Straight to the requested alpha, which is quicker on easy problems."""

    name = "glmnet-direct"
    problems = ("lasso", "enet", "logistic")
    steps_per_decade = 0
