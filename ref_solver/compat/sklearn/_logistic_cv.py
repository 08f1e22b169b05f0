"""Logistic regression, with C chosen by cross-validation."""

import numbers
import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from joblib import Parallel, delayed
from sklearn.metrics import check_scoring
from sklearn.utils.metadata_routing import UNUSED, MetadataRouter, MethodMapping

from ref_solver._typing import Floats
from ref_solver._validation import check_count, extended_array
from ref_solver.compat._base import check_choice, noting_hints
from ref_solver.compat._problem import Answer, Problem
from ref_solver.compat.sklearn._folds import Folded
from ref_solver.compat.sklearn._logistic import RATIOS, LogisticModel, LogisticRegression
from ref_solver.compat.sklearn._margins import Labels, alpha_for
from ref_solver.compat.sklearn._scoring import fold_scores


@noting_hints("solver", "verbose")
@dataclass(eq=False, repr=False, kw_only=True)
class LogisticRegressionCV(Folded, LogisticModel):
    """`LogisticRegression` at the best of `Cs` and `l1_ratios`, by default for accuracy.

    An integer `Cs` is the size of a grid from 1e-4 to 1e4. Without `refit`, the model is the mean
    of each fold's best. With ``use_legacy_attributes=False``, `C_` and `l1_ratio_` are numbers,
    and `scores_`, `n_iter_` and `coefs_paths_` are arrays by fold, l1_ratio and C.

    A fold whose score is undefined, as an AUC is on one class, has NaN in `scores_` and no part in
    the choice. If that leaves no fold, the held-out log loss chooses.
    """

    Cs: Any = 10
    l1_ratios: Any = "warn"
    cv: Any = None
    penalty: str = "deprecated"
    scoring: Any = "warn"
    refit: bool = True
    use_legacy_attributes: bool | str = "warn"

    __metadata_request__score = {"sample_weight": UNUSED}

    def get_metadata_routing(self) -> MetadataRouter:
        """Return the routing of extra arguments to the splitter and the scorer."""
        mapping = MethodMapping().add(caller="fit", callee="score")
        mapping.add(caller="score", callee="score")
        return super().get_metadata_routing().add(scorer=self._scorer(), method_mapping=mapping)

    def fit(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> Self:
        """Fit the model. Under metadata routing, `params` go to the splitter and the scorer."""
        check_choice("use_legacy_attributes", self.use_legacy_attributes, (True, False, "warn"))
        matrix = self._checked(X, y)
        labels = self._labels(y, sample_weight, matrix.shape[0])
        Cs, listed = self._grid(), self._listed_ratios()
        ratios = np.zeros(1) if listed is None else listed
        if self.penalty in RATIOS:
            ratios = np.full(ratios.size, RATIOS[self.penalty])
        problems = [self._problem(matrix, labels, 1.0, ratio) for ratio in ratios]
        weights = None if sample_weight is None else labels.weights
        for_splitter = self._routed("fit", "splitter", weights, params)
        for_scorer = self._routed("fit", "scorer", weights, params)
        if self.scoring in ("warn", None) and weights is not None:
            for_scorer["sample_weight"] = weights
        folds = self._folds(matrix, labels.classes[labels.codes], for_splitter)
        scored = Parallel(n_jobs=self.n_jobs, verbose=self.verbose, prefer="threads")(
            delayed(self._fold)(problem, Cs, matrix, labels, for_scorer, *fold)
            for fold in folds
            for problem in problems
        )
        by_fold, losses, tables, answers = zip(*scored, strict=True)
        shape = len(folds), len(ratios), len(Cs)
        scores, merits = np.reshape(by_fold, shape), _merits(by_fold, losses, shape)
        paths = np.reshape(tables, (*shape, *tables[0][0].shape))
        fits = [fit for some in answers for fit in some]
        n_iter = np.reshape([fit.n_iter for fit in fits], shape).astype(np.int32)
        counted = np.flatnonzero(~np.isnan(merits).all(axis=(1, 2)))
        merits = np.where(np.isnan(merits), -np.inf, merits)[counted]
        if self.refit:
            k, i = divmod(int(merits.sum(axis=0).T.argmax()), len(ratios))
            C, ratio = Cs[k], ratios[i]
            fits.append(problems[i].at(alpha_for(C, problems[i].weights)).solve())
            best = np.column_stack(self._model(fits[-1], C))
        else:
            ks, ids = np.divmod([fold.T.argmax() for fold in merits], len(ratios))
            C, ratio = Cs[ks].mean(), ratios[ids].mean()
            best = paths[counted, ids, ks].mean(axis=0)
        paths = paths if self.fit_intercept else paths[..., :-1]
        found: dict[str, Any] = {"C_": float(C), "l1_ratio_": float(ratio)}
        found |= {"scores_": scores, "coefs_paths_": paths, "n_iter_": n_iter}
        if self.use_legacy_attributes:
            if listed is None and self.refit:
                found["l1_ratio_"] = None
            found = _by_class(found, labels, listed is not None)
        self._keep(
            X,
            classes_=labels.classes,
            coef_=best[:, :-1].copy(),
            intercept_=best[:, -1].copy(),
            Cs_=Cs,
            l1_ratios_=np.array([None]) if listed is None else listed,
            **found,
        )
        problems[0].warn_if_short(fits)
        return self

    def score(self, X: Any, y: Any, sample_weight: Any = None, **score_params: Any) -> float:
        """Return the score that `scoring` names. Under routing, it gets `score_params`."""
        keywords = self._routed("score", "scorer", sample_weight, score_params)
        return self._scorer()(self, X, y, **keywords)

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
        return _listed("l1_ratios", ratios)

    def _fold(
        self,
        problem: Problem,
        Cs: Floats,
        X: Any,
        labels: Labels,
        keywords: dict[str, Any],
        train: Any,
        test: Any,
    ) -> tuple[list[float], list[float], list[Floats], list[Answer]]:
        """Return for each C the score, the summed log loss, the model as a table, and the fit."""
        problem = problem.on(train)
        fits = problem.path(np.array([alpha_for(C, problem.weights) for C in Cs]))
        keywords = {name: _rows(value, test, X.shape[0]) for name, value in keywords.items()}
        X, codes, models = X[test], labels.codes[test], []
        for C, fit in zip(Cs, fits, strict=True):
            coef, intercept = self._model(fit, C)
            model = LogisticRegression(C=C, solver=self.solver)
            models.append(model._keep(X, classes_=labels.classes, coef_=coef, intercept_=intercept))
        scores = fold_scores(self._scorer(), models, X, labels.classes[codes], keywords)
        losses = [np.nan] * len(Cs)
        if np.isnan(scores).all():
            own = np.arange(len(codes)), codes
            losses = [-labels.weights[test] @ m.predict_log_proba(X)[own] for m in models]
        return scores, losses, [np.column_stack([m.coef_, m.intercept_]) for m in models], fits


def _rows(value: Any, rows: Any, n_samples: int) -> Any:
    """Return these rows of a value that has one per sample, and any other value whole."""
    if np.shape(value)[:1] != (n_samples,):
        return value
    return getattr(value, "iloc", np.asarray(value))[rows]


def _merits(scores: Any, losses: Any, shape: tuple[int, ...]) -> Floats:
    """Return what to maximise: the scores or, if there are none, minus the log losses."""
    if not np.isnan(scores).all():
        return np.reshape(scores, shape)
    warnings.warn(
        "The score is undefined on every test fold, so the held-out log loss chose C. "
        "Use a cv whose test folds hold every class.",
        stacklevel=3,
    )
    return -np.reshape(losses, shape)


def _listed(name: str, values: Any) -> Floats:
    array = extended_array(name, values)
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
