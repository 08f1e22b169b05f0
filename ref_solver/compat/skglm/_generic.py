"""An estimator for any datafit and penalty, and its cross-validation."""

import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from joblib import Parallel, delayed
from sklearn.base import clone
from sklearn.model_selection import KFold, StratifiedKFold
from sklearn.utils import ClassifierTags, RegressorTags, Tags

from ref_solver._typing import Floats
from ref_solver._validation import check_count, check_number, weight_array
from ref_solver.compat._base import best_class, check_options
from ref_solver.compat._problem import Answer, Problem
from ref_solver.compat.skglm import datafits, penalties, solvers
from ref_solver.compat.skglm._fitting import Model
from ref_solver.compat.skglm._part import Part, ours
from ref_solver.datafits import Logistic, SVMDual


@dataclass(eq=False, repr=False)
class _AnyModel(Model):
    datafit: Any
    penalty: Any
    solver: Any

    def _parts(self) -> tuple[Any, Any]:
        datafit = datafits.Quadratic() if self.datafit is None else self.datafit
        made = ours("datafit", datafit)
        if made.classifies and not isinstance(made, Logistic | SVMDual):
            raise ValueError(f"Fit the datafit {made} with ref_solver.GeneralizedLinearEstimator.")
        return datafit, penalties.L1(1.0) if self.penalty is None else self.penalty

    def _settings(self) -> Any:
        solver = solvers.AndersonCD() if self.solver is None else self.solver
        if not isinstance(solver, solvers._Solver):
            raise ValueError(f"solver must come from compat.skglm.solvers, got {solver!r}.")
        check_options(vars(solver))
        return solver

    def _classifies(self) -> bool:
        kinds = datafits.Logistic, datafits.QuadraticSVC, Logistic, SVMDual
        return isinstance(self.datafit, kinds)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if self._classifies():
            tags.estimator_type, tags.classifier_tags = "classifier", ClassifierTags()
        else:
            tags.estimator_type, tags.regressor_tags = "regressor", RegressorTags()
        return tags

    def _columns(self) -> Any:
        return self.coef_.T if self._classifies() else self.coef_

    def predict(self, X: Any) -> np.ndarray:
        """Return the class, or the mean of y."""
        if self._classifies():
            return best_class(self._scores(X), self)
        return ours("datafit", self._parts()[0]).inverse_link(self._linear(X))

    def score(self, X: Any, y: Any) -> float:
        """Return the accuracy, or R²."""
        from sklearn.metrics import accuracy_score, r2_score  # slow to import

        return (accuracy_score if self._classifies() else r2_score)(y, self.predict(X))


@dataclass(eq=False, repr=False)
class GeneralizedLinearEstimator(_AnyModel):
    """Minimise ``datafit(y, X w + b) + penalty(w)``: by default, the Lasso with ``alpha=1``.

    `solver` gives `tol`, `max_iter`, `fit_intercept` and `warm_start`. With several tasks, `coef_`
    has a column for each.
    """

    datafit: Any = None
    penalty: Any = None
    solver: Any = None


@dataclass(eq=False, repr=False)
class GeneralizedLinearEstimatorCV(_AnyModel):
    """`GeneralizedLinearEstimator` at the alpha with the best accuracy or squared error.

    The `cv` folds are shuffled. The default grid starts at ``max|X.T y| / n``. If the penalty has
    an `l1_ratio`, the values in this `l1_ratio` replace it, and the default is 1.
    """

    alphas: Any = None
    l1_ratio: Any = None
    cv: int = 4
    n_jobs: int | None = 1
    random_state: Any = None
    eps: float = 1e-3
    n_alphas: int = 100

    def fit(self, X: Any, y: Any) -> Self:
        """Score a path on each fold, and fit the best alpha on all the samples."""
        if not (isinstance(self.penalty, Part) and hasattr(self.penalty, "alpha")):
            raise ValueError(f"penalty must be from compat.skglm, with an alpha: {self.penalty!r}.")
        mixed = hasattr(self.penalty, "l1_ratio")
        if self.l1_ratio is not None and not mixed:
            warnings.warn(f"l1_ratio has no effect, since {self.penalty!r} has none.", stacklevel=2)
        ratios = np.ravel(self.l1_ratio if mixed and self.l1_ratio is not None else 1.0).tolist()
        models = [self._model(**{"l1_ratio": ratio} if mixed else {}) for ratio in ratios]
        searches = [model._problems(X, y) for model in models]
        (first, *_), classes = searches[0]
        labels = first.y if classes is None else np.ravel(y)
        alphas = self._grid(first, labels)
        kind = KFold if classes is None else StratifiedKFold
        folds = list(kind(self.cv, shuffle=True, random_state=self.random_state).split(X, labels))
        scored = Parallel(n_jobs=self.n_jobs, prefer="threads")(
            delayed(_fold)(problems, alphas, *fold) for problems, _ in searches for fold in folds
        )
        scores = np.reshape([scores for scores, _ in scored], (len(ratios), len(folds), -1))
        i, k = divmod(int(scores.mean(axis=1).argmax()), len(alphas))
        best = models[i].set_params(penalty__alpha=float(alphas[k])).fit(X, y)
        self._keep(
            X,
            **{name: value for name, value in vars(best).items() if name.endswith("_")},
            best_estimator_=best,
            alpha_=float(alphas[k]),
            l1_ratio_=float(ratios[i]) if mixed else None,
            alphas_=alphas,
            scores_path_=scores.transpose(0, 2, 1).squeeze(),
        )
        first.warn_if_short([fit for _, fits in scored for fit in fits])
        return self

    def _model(self, **changes: float) -> GeneralizedLinearEstimator:
        penalty = clone(self.penalty).set_params(**changes)
        return GeneralizedLinearEstimator(self.datafit, penalty, self.solver)

    def _grid(self, problem: Problem, y: np.ndarray) -> Floats:
        if self.alphas is not None:
            return np.sort(weight_array("alphas", self.alphas))[::-1]
        check_count("n_alphas", self.n_alphas, 1)
        check_number("eps", self.eps, 0, 1, strict=True)
        first = np.abs(problem.X.T @ (y if y.dtype.kind in "biuf" else problem.y)).max() / len(y)
        return first * np.geomspace(1, self.eps, self.n_alphas)


def _fold(
    problems: list[Problem], alphas: Floats, train: Any, test: Any
) -> tuple[list[float], list[Answer]]:
    """Return the accuracy, or minus the squared error, for each alpha; and the fits."""
    paths = [problem.on(train).path(alphas) for problem in problems]
    datafit, X = problems[0].datafit, problems[0].X[test]
    y, scores = np.array([problem.y[test] for problem in problems]), []
    for fits in zip(*paths, strict=True):
        z = np.array([X @ fit.coef + fit.intercept for fit in fits])
        if not datafit.classifies:
            scores.append(-np.mean((datafit.inverse_link(z[0]) - y[0]) ** 2))
        else:
            right = (z > 0) == (y > 0) if len(z) == 1 else z.argmax(axis=0) == y.argmax(axis=0)
            scores.append(right.mean())
    return scores, [fit for fits in paths for fit in fits]
