from benchmark_sparse_glm.peers.common import with_paths
from benchmark_sparse_glm.peers.elsewhere import InEnvironment


class Solver(InEnvironment):
    """adelie: block descent along a path (Yang and Hastie, 2024), in an environment of its own."""

    name = "adelie"
    # Its multinomial penalty is on rows.
    problems = with_paths("lasso", "logistic", "poisson", "cox", "group_lasso")
    problems += ("enet", "multitask")
