"""scikit-learn: its coordinate descent for least squares, and its copy of LIBLINEAR."""

from typing import Any, ClassVar

from scipy import sparse

from benchmark_sparse_glm.peers.common import UNLIMITED, centre
from benchmark_sparse_glm.peers.reference import Reference
from benchmark_sparse_glm.suite import Problem, Solution, SuiteSolver
from benchmark_sparse_glm.suite.stopping import TARGET

# LIBLINEAR penalises the intercept by alpha / scaling. Less scaling leaves a bias and more leaves
# rounding error; this value gave the best certificates, of about 1e-6.
INTERCEPT_SCALING = 3e5
# LIBLINEAR's Newton steps. It needs a few dozen; the limit only ends runs that have stalled.
MAX_NEWTON_STEPS = 1000
# The witness's own gap adds to LIBLINEAR's certificate, so keep it well below the target.
WITNESS_TOL = TARGET / 10


class ScikitLearn(SuiteSolver):
    name = "sklearn"
    problems: ClassVar[tuple[str, ...]] = (
        "lasso",
        "enet",
        "logistic",
        "svm",
        "multitask",
        "lasso_path",
    )
    row_major = ("svm", "logistic")
    selection = "cyclic"
    with_intercept = "saga"  # its one l1 logistic solver that leaves the intercept unpenalised
    _witness: tuple[Problem, Any] | None = None

    def unsupported(self, problem: Problem) -> str | None:
        from sklearn.linear_model import MultiTaskLasso
        from sklearn.utils import get_tags

        takes_sparse = get_tags(MultiTaskLasso()).input_tags.sparse
        if problem.multitask and sparse.issparse(problem.X) and not takes_sparse:
            return "this version of scikit-learn's MultiTaskLasso needs dense data"
        return None

    def fit(self, problem: Problem, tol: float) -> Solution:
        from sklearn import linear_model

        if problem.classification:
            return self._classify(problem, tol)
        n, p = problem.X.shape
        dense = not sparse.issparse(problem.X)
        options = {
            "tol": tol,
            "max_iter": UNLIMITED,
            "selection": self.selection,
            "random_state": 0,
        }
        gram = dense and n > p
        if problem.name == "lasso_path":
            data = centre(problem)
            options |= {"alphas": problem.alphas, "precompute": gram, "copy_X": False}
            coefs = linear_model.lasso_path(data.X, data.y, **options, **data.options)[1]
            return data.solution(coefs, by_alpha=True)
        # It centres dense X in place, so only then is its copy needed.
        options |= {
            "fit_intercept": problem.fit_intercept,
            "copy_X": problem.fit_intercept and dense,
        }
        if problem.multitask:
            estimator = linear_model.MultiTaskLasso(problem.alpha, **options)
        else:
            options |= {"l1_ratio": problem.l1_ratio, "precompute": gram}
            estimator = linear_model.ElasticNet(problem.alpha, **options)
        estimator.fit(problem.X, problem.y)
        return Solution(estimator.coef_.T, estimator.intercept_)

    def _classify(self, problem: Problem, tol: float) -> Solution:
        from sklearn.linear_model import LogisticRegression
        from sklearn.svm import LinearSVC

        options = {"tol": tol, "max_iter": UNLIMITED, "random_state": 0}
        options["fit_intercept"] = problem.fit_intercept
        if problem.name == "svm":
            estimator = LinearSVC(C=problem.C, loss="hinge", dual=True, **options)
        else:
            C = 1 / (len(problem.y) * problem.alpha)
            solver = self.with_intercept if problem.fit_intercept else "liblinear"
            if solver == "liblinear":
                options |= {"max_iter": MAX_NEWTON_STEPS, "intercept_scaling": INTERCEPT_SCALING}
            estimator = LogisticRegression(C=C, solver=solver, l1_ratio=1, **options)
            if estimator.get_params().get("penalty") == "l2":  # before 1.8, l1_ratio is not enough
                estimator.set_params(penalty="l1")
        estimator.fit(problem.X, problem.y)
        intercept = estimator.intercept_[0] if problem.fit_intercept else 0.0
        return Solution(estimator.coef_[0], intercept)

    def finish(self, problem: Problem, solution: Solution) -> Solution:
        """LIBLINEAR hides its multipliers, so lend it near-optimal ones. The judge checks them."""
        if problem.name != "svm":
            return solution
        if self._witness is None or self._witness[0] is not problem:
            self._witness = problem, Reference().fit(problem, WITNESS_TOL).dual_coef
        return solution._replace(witness=self._witness[1])


class ScikitLearnRandom(ScikitLearn):
    """Random coordinate order, which can be far quicker on correlated columns."""

    name = "sklearn-random"
    problems = ("lasso", "enet", "multitask", "lasso_path")
    selection = "random"


class ScikitLearnLiblinear(ScikitLearn):
    """LIBLINEAR with a barely penalised intercept: quicker than SAGA, if it reaches the target."""

    name = "sklearn-liblinear"
    problems = ("logistic",)
    with_intercept = "liblinear"

    def unsupported(self, problem: Problem) -> str | None:
        return None if problem.fit_intercept else "without an intercept it is the same as sklearn"
