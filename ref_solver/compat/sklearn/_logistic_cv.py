"""Logistic regression, with C chosen by cross-validation."""

import numbers
import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from joblib import Parallel, delayed
from sklearn.metrics import check_scoring

from ref_solver._typing import Floats
from ref_solver._validation import check_count, finite_array
from ref_solver.compat._base import check_choice, noting_hints, precision
from ref_solver.compat._problem import Answer, Problem
from ref_solver.compat.sklearn._folds import Folded
from ref_solver.compat.sklearn._logistic import RATIOS, LogisticModel, LogisticRegression
from ref_solver.compat.sklearn._margins import Labels, alpha_for


@noting_hints("solver", "verbose")
@dataclass(eq=False, repr=False, kw_only=True)
class LogisticRegressionCV(Folded, LogisticModel):
    """`LogisticRegression` at the best of `Cs` and `l1_ratios`, by default for accuracy.

    An integer `Cs` is the size of a grid from 1e-4 to 1e4. Without `refit`, the model is the mean
    of each fold's best. With ``use_legacy_attributes=False``, `C_` and `l1_ratio_` are numbers,
    and `scores_`, `n_iter_` and `coefs_paths_` are arrays by fold, l1_ratio and C.
    """

    Cs: Any = 10
    l1_ratios: Any = "warn"
    cv: Any = None
    penalty: str = "deprecated"
    scoring: Any = "warn"
    refit: bool = True
    use_legacy_attributes: bool | str = "warn"

    def fit(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> Self:
        """Fit the model. `params` go to the splitter, if scikit-learn's metadata routing is on."""
        check_choice("use_legacy_attributes", self.use_legacy_attributes, (True, False, "warn"))
        matrix = self._checked(X, y)
        labels = self._labels(y, sample_weight, matrix.shape[0])
        Cs, listed = self._grid(), self._listed_ratios()
        ratios = np.array([RATIOS.get(self.penalty, 0.0)]) if listed is None else listed
        problems = [self._problem(matrix, labels, 1.0, ratio) for ratio in ratios]
        folds = self._folds(matrix, labels.classes[labels.codes], self._routed(params))
        scored = Parallel(n_jobs=self.n_jobs, verbose=self.verbose, prefer="threads")(
            delayed(self._fold)(problem.on(train), Cs, matrix, labels, test, sample_weight)
            for train, test in folds
            for problem in problems
        )
        shape = len(folds), len(ratios), len(Cs)
        scores = np.reshape([scores for scores, _ in scored], shape)
        fits = [fit for _, some in scored for fit in some]
        paths = np.array([np.column_stack(self._model(fit)) for fit in fits])
        paths = paths.reshape(*shape, *paths.shape[1:])
        n_iter = np.reshape([fit.n_iter for fit in fits], shape)
        if self.refit:
            k, i = divmod(int(scores.sum(axis=0).T.argmax()), len(ratios))
            C, ratio = Cs[k], ratios[i]
            fits.append(problems[i].at(alpha_for(C, problems[i].weights)).solve())
            best = np.column_stack(self._model(fits[-1]))
        else:
            ks, ids = np.divmod([fold.T.argmax() for fold in scores], len(ratios))
            C, ratio = Cs[ks].mean(), ratios[ids].mean()
            best = paths[np.arange(len(folds)), ids, ks].mean(axis=0)
        paths = paths if self.fit_intercept else paths[..., :-1]
        found: dict[str, Any] = {"C_": float(C), "l1_ratio_": float(ratio)}
        found |= {"scores_": scores, "coefs_paths_": paths, "n_iter_": n_iter}
        self._keep(
            X,
            classes_=labels.classes,
            coef_=best[:, :-1].astype(precision(X)),
            intercept_=best[:, -1].astype(precision(X)),
            Cs_=Cs,
            l1_ratios_=np.array([None]) if listed is None else listed,
            **_by_class(found, labels, listed is not None) if self.use_legacy_attributes else found,
        )
        problems[0].warn_if_short(fits)
        return self

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the score that `scoring` names."""
        weights = {} if sample_weight is None else {"sample_weight": sample_weight}
        return self._scorer()(self, X, y, **weights)

    def _scorer(self) -> Any:
        return check_scoring(self, "accuracy" if self.scoring in ("warn", None) else self.scoring)

    def _grid(self) -> Floats:
        Cs = self.Cs
        if not isinstance(Cs, numbers.Number):
            return _listed("Cs", Cs)
        check_count("Cs", Cs, 1)
        return np.logspace(-4, 4, self.Cs)

    def _listed_ratios(self) -> Floats | None:
        check_choice("penalty", self.penalty, ("deprecated", "elasticnet", *RATIOS))
        ratios = self.l1_ratios
        if ratios is None or (isinstance(ratios, str) and ratios == "warn"):
            if self.penalty == "elasticnet":
                raise ValueError("penalty='elasticnet' needs l1_ratios.")
            return None
        if self.penalty in RATIOS:
            warnings.warn(f"penalty={self.penalty!r} overrides l1_ratios.", stacklevel=3)
            return None
        return _listed("l1_ratios", ratios)

    def _fold(
        self, problem: Problem, Cs: Floats, X: Any, labels: Labels, test: Any, sample_weight: Any
    ) -> tuple[list[float], list[Answer]]:
        if not np.bincount(labels.codes, problem.weights).all():
            raise ValueError("Each training fold needs every class. Merge or drop the rarest.")
        fits = problem.path(np.array([alpha_for(C, problem.weights) for C in Cs]))
        weights = {} if sample_weight is None else {"sample_weight": labels.weights[test]}
        X, y, scorer, scores = X[test], labels.classes[labels.codes[test]], self._scorer(), []
        for fit in fits:
            coef, intercept = self._model(fit)
            model = LogisticRegression()
            model._keep(X, classes_=labels.classes, coef_=coef, intercept_=intercept)
            scores.append(scorer(model, X, y, **weights))
        return scores, fits


def _listed(name: str, values: Any) -> Floats:
    array = finite_array(name, values)
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"{name} must be a non-empty list of numbers, got {values!r}.")
    return array.copy()


def _by_class(found: dict[str, Any], labels: Labels, by_ratio: bool) -> dict[str, Any]:
    """Return the search's attributes in the older layout, which repeats them for each class."""
    classes = labels.classes[int(labels.classes.size == 2) :]
    scores, paths, n_iter = (
        found[name].swapaxes(1, 2) if by_ratio else found[name][:, 0]
        for name in ("scores_", "coefs_paths_", "n_iter_")
    )
    return {
        "C_": np.full(classes.size, found["C_"]),
        "l1_ratio_": np.full(classes.size, found["l1_ratio_"]),
        "scores_": dict.fromkeys(classes, scores),
        "coefs_paths_": {label: paths[..., k, :] for k, label in enumerate(classes)},
        "n_iter_": n_iter[None],
    }
