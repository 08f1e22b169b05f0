from benchmark_sparse_glm.peers.scikit_learn import ScikitLearn
from benchmark_sparse_glm.suite import Problem


class Solver(ScikitLearn):
    """scikit-learn's LIBLINEAR for logistic regression, with a barely penalised intercept."""

    name = "sklearn-liblinear"
    problems = ("logistic", "logistic_path", "logistic_cv")
    with_intercept = "liblinear"
    test_config = {"objective": {"problem": "logistic", "fit_intercept": True}}

    def unsupported(self, problem: Problem) -> str | None:
        return None if problem.fit_intercept else "without an intercept it is the same as sklearn"
