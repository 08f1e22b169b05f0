from benchmark_sparse_glm.baselines.svm import lbfgsb
from benchmark_sparse_glm.suite import Problem, Solution, SuiteSolver


class Solver(SuiteSolver):
    """SciPy's L-BFGS-B on the SVM dual, with diagonal scaling."""

    name = "l-bfgs-b"
    problems = ("svm",)
    sampling_strategy = "iteration"

    def fit(self, problem: Problem, n_iter: int) -> Solution:
        return Solution(None, dual_coef=lbfgsb(problem.X, problem.y, problem.C, n_iter))
