from benchmark_sparse_glm.peers.scikit_learn import ScikitLearn


class Solver(ScikitLearn):
    """scikit-learn's coordinate descent in random order, for correlated columns."""

    name = "sklearn-random"
    problems = ("lasso", "enet", "multitask", "lasso_path", "lasso_cv")
    selection = "random"
    gram = True  # such columns need many epochs, which repay it
