from benchmark_sparse_glm.peers.scikit_learn import ScikitLearnLiblinear


class Solver(ScikitLearnLiblinear):
    """scikit-learn's LIBLINEAR for logistic regression, with a barely penalised intercept."""

    name = "sklearn-liblinear"
