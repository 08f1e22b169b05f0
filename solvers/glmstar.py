from benchmark_sparse_glm.peers.elsewhere import Glmstar


class Solver(Glmstar):
    """glmnet's current C++ core, from its authors. It runs in an environment of its own."""

    name = "glmstar"
