"""glmnet's Fortran, through python-glmnet."""

from typing import ClassVar

import numpy as np

from benchmark_sparse_glm.peers.common import (
    STEPS_PER_DECADE,
    UNLIMITED,
    base,
    descending_alphas,
    from_path,
    is_cv,
    two_classes,
    with_paths,
)
from benchmark_sparse_glm.suite import Problem, Solution, SuiteSolver
from benchmark_sparse_glm.suite.solver import Deferred


class Glmnet(SuiteSolver):
    name = "glmnet"
    packages = ("python-glmnet",)
    problems: ClassVar[tuple[str, ...]] = (
        *with_paths("lasso", "logistic", "multinomial"),
        "enet",
        "lasso_cv",
        "logistic_cv",
    )
    steps_per_decade = STEPS_PER_DECADE

    def unsupported(self, problem: Problem) -> str | None:
        too_few = is_cv(problem) and problem.n_folds < 3
        return "python-glmnet needs at least 3 folds" if too_few else None

    def fit(self, problem: Problem, tol: float) -> Solution:
        import glmnet

        discrete = base(problem) in ("logistic", "multinomial")
        kind = glmnet.LogitNet if discrete else glmnet.ElasticNet
        options = {"standardize": False, "fit_intercept": problem.fit_intercept}
        if is_cv(problem):
            scoring = "log_loss" if discrete else "mean_squared_error"
            search = kind(n_splits=problem.n_folds, cut_point=0, scoring=scoring, **options)
            search.fit(problem.X, problem.y, groups=problem.folds)
            intercept = search.intercept_ if problem.fit_intercept else 0.0
            return Solution(search.coef_.ravel(), intercept, alpha=search.lambda_max_)
        # glmnet divides y by its scale, which would change the weight of the l2 term. So pose
        # the problem for a y of scale 1: the l1 weight shrinks with y, and the l2 weight stays.
        y, scale = problem.y, 1.0
        if not discrete:
            scale = float(y.std()) or 1.0
        l1, l2 = problem.l1_ratio / scale, 1 - problem.l1_ratio
        alphas = descending_alphas(problem, self.steps_per_decade)
        estimator = kind(
            alpha=l1 / (l1 + l2),
            lambda_path=alphas * (l1 + l2),
            n_splits=0,
            tol=tol**2,  # it bounds squared steps
            max_iter=UNLIMITED,
            **options,
        )
        # `fit` would convert CSC to CSR and back, a cost of the wrapper and not of glmnet.
        weights = None if discrete else np.ones(len(y))
        estimator._fit(problem.X, y / scale, weights, None)
        coefs, intercepts = estimator.coef_path_.T, scale * estimator.intercept_path_.T
        if discrete and coefs.shape[2] == 1:
            coefs, intercepts = coefs[..., 0], intercepts.ravel()
            if base(problem) == "multinomial":
                coefs, intercepts = two_classes(coefs), two_classes(intercepts)
        found = from_path(problem, coefs, intercepts)
        return found._replace(coef=Deferred(lambda: scale * found.coef))


class GlmnetDirect(Glmnet):
    """Straight to the requested alpha, which is quicker on easy problems."""

    name = "glmnet-direct"
    problems = ("lasso", "enet", "logistic", "multinomial")
    steps_per_decade = 0
