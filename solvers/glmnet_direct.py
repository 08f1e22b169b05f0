from benchmark_sparse_glm.peers.glmnet import Glmnet


class Solver(Glmnet):
    """glmnet, sent straight to the requested alpha with no path."""

    name = "glmnet-direct"
    requirements = ["pip::python-glmnet"]
    problems = ("lasso", "enet", "logistic", "multinomial")
    steps_per_decade = 0
