from benchmark_sparse_glm.peers.scikit_learn import ScikitLearnRandom


class Solver(ScikitLearnRandom):
    """scikit-learn's coordinate descent in random order, for correlated columns."""

    name = "sklearn-random"
