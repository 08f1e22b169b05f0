"""glmnet's Fortran, through python-glmnet."""

from typing import ClassVar

from scipy import sparse

from benchmark_sparse_glm.peers.common import (
    STEPS_PER_DECADE,
    UNLIMITED,
    Peer,
    descending_alphas,
    from_path,
    two_classes,
    with_paths,
)
from benchmark_sparse_glm.suite import Problem, Solution
from benchmark_sparse_glm.suite.solver import Deferred


class Glmnet(Peer):
    name = "glmnet"
    packages = ("python-glmnet",)
    problems: ClassVar[tuple[str, ...]] = (*with_paths("lasso", "logistic", "multinomial"), "enet")
    steps_per_decade = STEPS_PER_DECADE

    def set_objective(self, problem: Problem) -> None:
        super().set_objective(problem)
        # Its `fit` converts any other sparse format to CSR, and then that to CSC.
        self.problem = problem.with_layout(sparse.issparse(problem.X))

    def solve(self, problem: Problem, tol: float) -> Solution:
        import glmnet

        discrete = problem.base in ("logistic", "multinomial")
        kind = glmnet.LogitNet if discrete else glmnet.ElasticNet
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
            standardize=False,
            fit_intercept=problem.fit_intercept,
        )
        estimator.fit(problem.X, y / scale)
        coefs, intercepts = estimator.coef_path_.T, scale * estimator.intercept_path_.T
        if discrete and coefs.shape[2] == 1:
            coefs, intercepts = coefs[..., 0], intercepts.ravel()
            if problem.base == "multinomial":
                coefs, intercepts = two_classes(coefs), two_classes(intercepts)
        found = from_path(problem, coefs, intercepts)
        return found._replace(coef=Deferred(lambda: scale * found.coef))
