from benchmark_sparse_glm.peers.glmnet import GlmnetDirect


class Solver(GlmnetDirect):
    """glmnet, sent straight to the requested alpha with no path."""

    name = "glmnet-direct"
    requirements = ["pip::python-glmnet"]
