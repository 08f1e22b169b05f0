from benchmark_sparse_glm.peers.upstream import Upstream


class Solver(Upstream):
    """The published skglm package, by the paper's authors. Not this project's solver."""

    name = "skglm-upstream"
    requirements = ["pip::skglm"]
