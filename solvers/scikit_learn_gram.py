import numpy as np

from benchmark_sparse_glm.peers.scikit_learn import ScikitLearn
from benchmark_sparse_glm.suite import Problem


class Solver(ScikitLearn):
    """scikit-learn's coordinate descent with precompute=True, which many epochs repay."""

    name = "sklearn-gram"
    problems = ("lasso", "enet")
    gram = True
    test_config = {"objective": {"problem": "lasso"}, "dataset": {"n_features": 20}}

    def unsupported(self, problem: Problem) -> str | None:
        tall = isinstance(problem.X, np.ndarray) and len(problem.X) > problem.X.shape[1]
        return None if tall else "a Gram matrix pays only on tall dense data"
