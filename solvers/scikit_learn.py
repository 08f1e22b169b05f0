from benchmark_sparse_glm.peers.scikit_learn import ScikitLearn


class Solver(ScikitLearn):
    """scikit-learn: coordinate descent, and LIBLINEAR for logistic regression and the SVM."""

    name = "sklearn"
