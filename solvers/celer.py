from benchmark_sparse_glm.peers.celer import Celer


class Solver(Celer):
    """celer: working sets with dual extrapolation (Massias, Gramfort and Salmon, 2018)."""

    name = "celer"
    requirements = ["pip::celer"]
