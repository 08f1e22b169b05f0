from benchmark_sparse_glm.peers.common import with_paths
from benchmark_sparse_glm.peers.elsewhere import InEnvironment


class Solver(InEnvironment):
    """glmnet's current C++ core, from its authors. It runs in an environment of its own."""

    name = "glmstar"
    problems = with_paths("lasso", "logistic", "poisson", "multinomial", "cox")
    problems += ("enet", "multitask")
