"""scikit-learn: its coordinate descent for least squares, and its copy of LIBLINEAR."""

from typing import Any

import numpy as np
from scipy import sparse

from benchmark_sparse_glm.peers.common import (
    UNLIMITED,
    Peer,
    centre,
    from_path,
    two_classes,
    with_paths,
)
from benchmark_sparse_glm.peers.reference import Reference
from benchmark_sparse_glm.suite import Problem, Solution
from benchmark_sparse_glm.suite.stopping import TARGET

# LIBLINEAR penalises the intercept by alpha / scaling. Less scaling leaves a bias and more leaves
# rounding error; this value gave the best certificates, of about 1e-6.
INTERCEPT_SCALING = 3e5
# LIBLINEAR's Newton steps. It needs a few dozen; the limit only ends runs that have stalled.
MAX_NEWTON_STEPS = 1000
# The witness's own gap adds to LIBLINEAR's certificate, so keep it well below the target.
WITNESS_TOL = TARGET / 10


class WithWitness(Peer):
    """LIBLINEAR hides the SVM's multipliers, so lend it near-optimal ones for the judge."""

    _witness: tuple[Problem, Any] | None = None

    def finish(self, problem: Problem, solution: Solution) -> Solution:
        if problem.name != "svm":
            return solution
        if self._witness is None or self._witness[0] is not problem:
            self._witness = problem, Reference().fit(problem, WITNESS_TOL).dual_coef
        return solution._replace(witness=self._witness[1])

    def release(self) -> None:
        super().release()
        self._witness = None


class ScikitLearn(WithWitness):
    name = "sklearn"
    problems = (*with_paths("lasso", "logistic", "multinomial"), "enet", "svm", "multitask")
    row_major = ("svm", *with_paths("logistic", "multinomial"))
    gram = False  # whether a single fit on tall dense data starts with the Gram matrix
    selection = "cyclic"
    with_intercept = "saga"  # its one l1 logistic solver that leaves the intercept unpenalised

    def unsupported(self, problem: Problem) -> str | None:
        from sklearn.linear_model import MultiTaskLasso
        from sklearn.utils import get_tags

        takes_sparse = get_tags(MultiTaskLasso()).input_tags.sparse
        if problem.multitask and sparse.issparse(problem.X) and not takes_sparse:
            return "this version of scikit-learn's MultiTaskLasso needs dense data"
        return None

    def solve(self, problem: Problem, tol: float) -> Solution:
        from sklearn import linear_model

        if problem.name == "svm":
            return _svm(problem, tol)
        if problem.base in ("logistic", "multinomial"):
            return self._classify(problem, tol)
        n, p = problem.X.shape
        dense = not sparse.issparse(problem.X)
        options: dict[str, Any] = {"tol": tol, "max_iter": UNLIMITED, "random_state": 0}
        options["selection"] = self.selection
        tall = dense and n > p
        if problem.is_path:
            data = centre(problem.X, problem.y, problem.fit_intercept)
            options |= {"alphas": problem.alphas, "precompute": tall, "copy_X": False}
            coefs = linear_model.lasso_path(data.X, data.y, **options, **data.options)[1].T
            return Solution(coefs, data.intercepts(coefs))
        # It centres dense X in place, so only then is its copy needed.
        options |= {
            "fit_intercept": problem.fit_intercept,
            "copy_X": problem.fit_intercept and dense,
        }
        if problem.multitask:
            estimator = linear_model.MultiTaskLasso(problem.alpha, **options)
        else:
            options |= {"l1_ratio": problem.l1_ratio, "precompute": tall and self.gram}
            estimator = linear_model.ElasticNet(problem.alpha, **options)
        estimator.fit(problem.X, problem.y)
        return Solution(estimator.coef_.T, estimator.intercept_)

    def _logistic_options(self, problem: Problem) -> dict[str, Any]:
        from sklearn.linear_model import LogisticRegression

        solver = self.with_intercept if problem.fit_intercept else "liblinear"
        if problem.base == "multinomial":
            solver = "saga"
        options = {"solver": solver, "fit_intercept": problem.fit_intercept, "random_state": 0}
        if solver == "liblinear":
            options["intercept_scaling"] = INTERCEPT_SCALING
        if LogisticRegression().get_params().get("penalty") == "l2":
            options["penalty"] = "l1"  # before 1.8, l1_ratio is not enough
        return options

    def _classify(self, problem: Problem, tol: float) -> Solution:
        from sklearn.linear_model import LogisticRegression

        options = self._logistic_options(problem)
        options["max_iter"] = MAX_NEWTON_STEPS if options["solver"] == "liblinear" else UNLIMITED
        # Only SAGA can make use of the warm start.
        estimator = LogisticRegression(l1_ratio=1, tol=tol, warm_start=True, **options)
        fits = []
        for alpha in problem.alphas:
            if alpha >= problem.alpha_max:  # SAGA watches only the coefficients, which stay at 0
                fits.append(_null_model(problem))
                continue
            estimator.set_params(C=1 / (len(problem.y) * alpha)).fit(problem.X, problem.y)
            coef = estimator.coef_.T.copy()
            fits.append((coef, estimator.intercept_ + np.zeros(coef.shape[1])))
        coefs, intercepts = map(np.array, zip(*fits, strict=True))
        if coefs.shape[2] == 1:
            coefs, intercepts = coefs[..., 0], intercepts[:, 0]
            if problem.base == "multinomial":
                coefs, intercepts = two_classes(coefs), two_classes(intercepts)
        return from_path(problem, coefs, intercepts)


def _null_model(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The classifier with no feature, in scikit-learn's shapes: one column for two classes."""
    levels = np.log(np.unique(problem.y, return_counts=True)[1])
    levels = np.diff(levels) if len(levels) == 2 else levels - levels.mean()
    return np.zeros((problem.X.shape[1], len(levels))), levels * problem.fit_intercept


def _svm(problem: Problem, tol: float) -> Solution:
    from sklearn.svm import LinearSVC

    options = {"tol": tol, "max_iter": UNLIMITED, "random_state": 0, "fit_intercept": False}
    estimator = LinearSVC(C=problem.C, loss="hinge", dual=True, **options)
    return Solution(estimator.fit(problem.X, problem.y).coef_[0])
