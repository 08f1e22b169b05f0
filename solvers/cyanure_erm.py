import numpy as np

from benchmark_sparse_glm.peers.common import Peer
from benchmark_sparse_glm.suite import Problem, Solution

# Passes over the data; it allocates a log of this size. The time limit binds first.
MAX_ITER = 100_000
WIDE = 1000  # beyond this many features, its Lasso and L1Logistic use working sets


class Solver(Peer):
    """cyanure: accelerated stochastic methods, with working sets for l1 (Mairal, 2019)."""

    name = "cyanure"
    packages = ("cyanure",)
    requirements = ["pip::cyanure"]
    problems = row_major = ("lasso", "enet", "logistic", "multitask")

    def solve(self, problem: Problem, tol: float) -> Solution:
        from cyanure import estimators

        X, y = problem.X, problem.y
        l1, l2 = problem.alpha * problem.l1_ratio, problem.alpha * (1 - problem.l1_ratio)
        options = {"tol": tol, "max_iter": MAX_ITER, "n_threads": 1, "verbose": False}
        options |= {"lambda_1": l1, "fit_intercept": problem.fit_intercept}
        penalty = {"enet": "elasticnet", "multitask": "l1l2"}.get(problem.name, "l1")
        kind = estimators.LogisticRegression if problem.classification else estimators.Regression
        model = kind(penalty=penalty, lambda_2=l2, **options)
        if penalty == "l1" and X.shape[1] > WIDE:
            # What their `fit` does, without the new process in which it would use every core.
            outer = estimators.L1Logistic if problem.classification else estimators.Lasso
            model = estimators.fit_large_feature_number(outer(**options), model, X, y)
        else:
            model.fit(X, y)
        intercept = np.squeeze(model.intercept_) if problem.fit_intercept else 0.0
        return Solution(model.coef_.reshape(problem.coef_shape), intercept)
