import numpy as np

from benchmark_sparse_glm.suite import Problem, Solution, SuiteSolver

PACKAGE = "sklearn-contrib-lightning"


class Solver(SuiteSolver):
    """lightning's SDCAClassifier."""

    name = "lightning"
    problems = ("svm",)
    packages = (PACKAGE,)
    published = True
    requirements = []  # a plain pip install fails, and would stop `benchopt install`; see `missing`
    sampling_strategy = "iteration"

    @classmethod
    def missing(cls) -> str | None:
        # Its build imports numpy.distutils, which needs an old setuptools and is gone in 3.12.
        return super().missing() and (
            "not installed; on Python 3.11, run: pip install Cython wheel setuptools==69.5.1"
            f" && pip install --no-build-isolation {PACKAGE} && pip install -U setuptools"
        )

    def fit(self, problem: Problem, n_iter: int) -> Solution:
        from lightning.classification import SDCAClassifier

        alpha = 1 / (problem.C * len(problem.y))  # it averages the hinge losses
        model = SDCAClassifier(alpha=alpha, loss="hinge", max_iter=n_iter, tol=0, random_state=0)
        model.fit(problem.X, problem.y)
        return Solution(model.coef_[0], dual_coef=problem.y * model.dual_coef_[0])

    def finish(self, problem: Problem, solution: Solution) -> Solution:
        """It skips empty rows, whose multiplier is C and has no effect on the coefficients."""
        empty = abs(problem.X) @ np.ones(problem.X.shape[1]) == 0
        return solution._replace(dual_coef=np.where(empty, problem.C, solution.dual_coef))
