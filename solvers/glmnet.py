from benchmark_sparse_glm.peers.glmnet import Glmnet


class Solver(Glmnet):
    """glmnet: coordinate descent along a path (Friedman, Hastie and Tibshirani, 2010)."""

    name = "glmnet"
    requirements = ["pip::python-glmnet"]
