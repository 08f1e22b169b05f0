from benchmark_sparse_glm.peers.lars import Lars


class Solver(Lars):
    """scikit-learn's LARS, which follows the Lasso's path exactly (Efron and others, 2004)."""

    name = "lars"
