"""The Cox proportional hazards model with the elastic net or any other penalty."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ref_solver._frames import table
from ref_solver._typing import Floats, Indices
from ref_solver._validation import finite_array
from ref_solver.datafits import Cox
from ref_solver.estimators import named, routing
from ref_solver.estimators import survival_inputs as read
from ref_solver.estimators.base import LinearModel, SingleFit
from ref_solver.estimators.classifiers import elastic_net
from ref_solver.estimators.cv import _RatioSearch
from ref_solver.estimators.deviance import predictors
from ref_solver.estimators.generic import WithParts
from ref_solver.estimators.inputs import checked_matrix, sample_weights
from ref_solver.estimators.options import PenaltyOptions, documented
from ref_solver.estimators.survival_statistics import Baseline, breslow, concordance
from ref_solver.estimators.task import Fitted, FittedPath, Task
from ref_solver.penalties import Groups, Penalty


class _SurvivalModel(WithParts):
    """What the two Cox estimators share: their target, their baseline hazard and their score."""

    method: str
    strata_: np.ndarray
    _log_jumps_: Floats
    penalty: Penalty | Groups | None
    _parts = {"penalty": None}

    def _given_penalty(self) -> Any:
        """Return `penalty`. If there is one, the arguments that it replaces must not be set."""
        for name in ("alpha", "l1_ratio", "weights", "positive"):
            value, default = getattr(self, name, None), getattr(type(self), name, None)
            if self.penalty is not None and not np.array_equal(value, default):  # type: ignore[arg-type]
                raise ValueError(f"Give either penalty or {name}: the penalty has its own.")
        return self.penalty

    def _datafit(self) -> Cox:
        if not (isinstance(self.method, str) and self.method in ("efron", "breslow")):
            raise ValueError(f"method must be 'efron' or 'breslow', got {self.method!r}.")
        return Cox(self.method)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.estimator_type = tags.regressor_tags = None  # it predicts a risk, not y
        tags.target_tags.single_output = tags.target_tags.positive_only = True
        return tags

    def _task(self, columns: named.Columns, y: Any, sample_weight: Any) -> Task:
        y = None if y is None else read.survival_target(y)
        task = super()._task(columns._replace(strata=None), y, sample_weight)
        target, labels = read.with_strata(task.y, columns.strata)
        return replace(task, y=target, strata=labels)

    def _keep_baseline(self, task: Task, fits: FittedPath) -> Floats:
        """Keep the event times and the strata. Return the hazard's log jumps under each model."""
        weights = np.ones(len(task.y)) if task.sample_weight is None else task.sample_weight
        rows = np.flatnonzero(weights)
        if sparse.issparse(task.X):
            task = replace(task, X=checked_matrix(task.X))
        z = np.concatenate([block for _, block in predictors(task, rows, fits)])
        y, labels = task.y[rows], task.strata
        self._event_times_, self._bounds_, log_jumps = breslow(y, z.T, weights[rows])
        # Rows of weight 0 add no stratum, as they add no class.
        self._keep_optional(
            strata_=None if labels is None else labels[np.unique(y[:, 3]).astype(np.intp)]
        )
        return log_jumps

    def baseline_hazard(self) -> Any:
        """Return Breslow's estimate where `predict` is 0, as a frame with a row per event time.

        The columns are `hazard`, which is the jump at that time, `cumulative_hazard` and
        `survival`. With strata, the index has the stratum first.
        """
        check_is_fitted(self, "coef_")
        jumps, bounds = np.exp(self._log_jumps_), self._bounds_
        total = np.concatenate([part.cumsum() for part in np.split(jumps, bounds[1:-1])])
        index = (
            {"stratum": self.strata_.repeat(np.diff(bounds))} if hasattr(self, "strata_") else {}
        )
        columns = {"hazard": jumps, "cumulative_hazard": total, "survival": np.exp(-total)}
        return table(columns, **index, time=self._event_times_)

    def predict_survival(
        self, X: Any, times: ArrayLike, strata: Any = None, offset: ArrayLike | None = None
    ) -> Floats:
        """Return the probability of surviving beyond each time, shape (n_samples, n_times).

        The baseline hazard is Breslow's estimate, a step function that is flat after the last
        event. Each row of X is taken to hold from the start.

        Parameters
        ----------
        times : array, shape (n_times,), in any order
        strata : a label for each sample, or one for all, or a column's name. A model fitted with
            strata needs them, unless the fit named their column.
        """
        X, offset, strata = self._columns(X, offset, strata)[:3]
        z, grid = self._linear(X, offset), np.atleast_1d(finite_array("times", times))
        if grid.ndim != 1:
            raise ValueError(f"times must be one-dimensional, got shape {grid.shape}.")
        codes: Indices = np.zeros(z.size, dtype=np.intp)
        if hasattr(self, "strata_"):
            if strata is None:
                raise ValueError("This model has a baseline hazard for each stratum: give strata=.")
            codes = read.stratum_codes(read.stratum_labels(strata, z.size), self.strata_)
        elif strata is not None:
            raise ValueError("strata were given, but this model was fitted without strata.")
        return Baseline(self._event_times_, self._bounds_, self._log_jumps_).survival(
            z, grid, codes
        )

    def score(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        strata: Any = None,
    ) -> float:
        """Return Harrell's C: the share of comparable pairs in which the higher risk fails first.

        Equal risks count half, and a pair weighs the product of its weights. Only pairs within a
        stratum count, so a model that was fitted with strata needs them.
        """
        X, offset, strata = self._scored(X, offset, strata)[:3]
        z, target = self._linear(X, offset), read.survival_target(y)
        if len(target) != z.size:
            raise ValueError(f"X has {z.size} samples, but y has shape {target.shape}.")
        if hasattr(self, "strata_") and strata is None:
            raise ValueError(
                "This model's risks compare only within strata, so score needs strata=. For "
                "GridSearchCV, put the strata in a column of X and fit with its name."
            )
        if strata is not None and np.isscalar(strata):  # one for all, and no misspelt column
            read.stratum_codes([strata], getattr(self, "strata_", np.empty(0)))
        target, weights = read.with_strata(target, strata)[0], sample_weights(sample_weight, z.size)
        weights = np.ones(z.size) if weights is None else weights
        return concordance(target[weights > 0], z[weights > 0], weights[weights > 0])


@documented
@dataclass(eq=False, repr=False)
class CoxEstimator(PenaltyOptions, _SurvivalModel, SingleFit):
    """Minus the log partial likelihood over n, by default with `ElasticNet`'s penalty.

    `predict` gives the log of the relative hazard, `predict_survival` the survival curves, and
    `score` Harrell's C. There is no intercept.

    Parameters
    ----------
    alpha : float
        The penalty's strength.
    l1_ratio : float
        From 0, a ridge penalty, to 1, an l1 penalty.
    method : 'efron' or 'breslow'
        The rule for tied event times.
    penalty : Penalty or Groups
        Any penalty, in place of `alpha`, `l1_ratio`, `weights` and `positive`.
    """

    alpha: float = 0.01
    l1_ratio: float = 0.7
    method: str = "efron"
    _: KW_ONLY
    penalty: Penalty | Groups | None = None
    warm_start: bool = False
    fit_intercept: ClassVar[bool] = False  # type: ignore[misc]

    def _penalty(self) -> Any:
        if (given := self._given_penalty()) is not None:
            return given
        return elastic_net(self.alpha, self.l1_ratio, **self._modifiers())

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        strata: Any = None,
    ) -> Self:
        """Fit the model, and its baseline hazard.

        Parameters
        ----------
        X : array, frame or sparse matrix, shape (n_samples, n_features)
        y : array, structured array or frame
            The columns (time, event) or (start, stop, event). Named columns may have the event
            anywhere. A row is at risk for ``start < t <= stop``.
        sample_weight : array, shape (n_samples,)
        offset : array of shape (n_samples,), or a column's name
        strata : a label for each sample, several columns of labels, or the names of X's columns
            Each stratum has its own baseline hazard.
        """
        columns = named.for_fit(X, offset, strata)
        return self._fit(columns.X, self._task(columns, y, sample_weight))

    def _keep(self, X: Any, task: Task, fitted: Fitted) -> None:
        super()._keep(X, task, fitted)
        support, unused = np.flatnonzero(fitted.coef), np.zeros(1, dtype=np.intp)
        fits = FittedPath(support, fitted.coef[None, support], np.zeros(1), unused, np.zeros(1))
        self._log_jumps_ = self._keep_baseline(task, fits)[0]


@documented
@dataclass(eq=False, repr=False, kw_only=True)
class CoxEstimatorCV(_SurvivalModel, _RatioSearch):
    """`CoxEstimator`, with `alpha_` and `l1_ratio_` chosen by cross-validation.

    Parameters
    ----------
    l1_ratio : float or list of float
        With several, `alphas_` and `cv_scores_` gain a first axis.
    method : 'efron' or 'breslow'
        The rule for tied event times.
    penalty : Penalty or Groups
        Any penalty, in place of `l1_ratio`, `weights` and `positive`. The search sets its alpha.
    cv : int, splitter or list of (train, test)
        By default 5 folds, each with events.
    scoring : 'concordance' or callable
        By default, minus the deviance that a fold adds to its training samples'. A callable
        ``scorer(model, X, y)`` gets a `CoxEstimator` that knows the fold's strata and offset.
    """

    l1_ratio: float | Sequence[float] = 0.7
    method: str = "efron"
    penalty: Penalty | Groups | None = None
    fit_intercept: ClassVar[bool] = False  # type: ignore[misc]

    def _at_ratio(self, ratio: float) -> Any:
        given = self._given_penalty()
        return super()._at_ratio(ratio) if given is None else given

    def _chosen(self) -> Any:
        return super()._chosen() if self.penalty is None else self.penalty

    def _keep_choice(self, index: int) -> None:
        super()._keep_choice(index)
        if self.penalty is not None:
            del self.l1_ratio_

    def fit(  # type: ignore[override]
        self,
        X: Any,
        y: Any,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        strata: Any = None,
        **params: Any,
    ) -> Self:
        """Choose `alpha_` and fit with it. The arguments are those of `CoxEstimator.fit`.

        `groups` goes to the splitter: with `cv=GroupKFold()`, it keeps a subject's rows together.
        """
        columns = named.for_fit(X, offset, strata)
        task = self._task(columns, y, sample_weight)
        # A scorer may read the fields of y by name.
        has_fields = hasattr(y, "iloc") or getattr(getattr(y, "dtype", None), "names", None)
        target = y if has_fields else read.survival_target(y, warn=False)
        task = replace(task, apply_scorer=partial(_scorer_scores, target))
        given = {"sample_weight": sample_weight, "groups": groups}
        given |= {"offset": columns.offset, "strata": columns.strata}
        return self._search(columns.X, task, *routing.route(self, self._scorer(), given, params))

    def _scorer(self) -> Any:
        if not isinstance(self.scoring, str):
            return super()._scorer()
        if self.scoring != "concordance":
            raise ValueError(
                f"scoring must be None, 'concordance' or a callable, got {self.scoring!r}."
            )
        return _concordance

    def _keep_path(self, task: Task, fits: FittedPath) -> None:
        super()._keep_path(task, fits)
        self._path_log_jumps_ = self._keep_baseline(task, fits)

    @property
    def _log_jumps_(self) -> Floats:  # type: ignore[override]
        return self._path_log_jumps_[np.argmax(self.path_.alphas == self.alpha_)]


class _HeldOut(CoxEstimator):
    """The model that a scorer sees. It holds the test offset and strata, which scorers lack."""

    test_offset: Floats | None = None
    test_strata: np.ndarray | None = None

    def _columns(self, X: Any, offset: ArrayLike | None, strata: Any = None) -> named.Columns:
        offset = self.test_offset if offset is None else offset
        return super()._columns(X, offset, self.test_strata if strata is None else strata)


def _concordance(model: _HeldOut, X: Any, y: Any, sample_weight: Any = None) -> float:
    return model.score(X, y, sample_weight)


def _scorer_scores(
    y: Any,
    task: Task,
    train: Indices,
    test: Indices,
    fits: FittedPath,
    scorer: Callable[..., float],
    keywords: dict[str, Any],
) -> list[float]:
    """Score each model on `test`, with its baseline hazard from `train`."""
    assert isinstance(task.datafit, Cox)
    if scorer is _concordance:  # which needs no baseline hazard
        z = np.concatenate([block for _, block in predictors(task, test, fits)])
        weights = keywords.get("sample_weight", np.ones(test.size))
        try:
            return [concordance(task.y[test], column, weights) for column in z.T]
        except ValueError:  # the fold has no pair to compare
            return [np.nan] * z.shape[1]
    model = _HeldOut(method=task.datafit.ties)
    held = replace(task.rows(test), encoding=None, columns=None)
    model.test_offset = held.offset
    if task.strata is not None:
        model.test_strata = task.strata[held.y[:, 3].astype(np.intp)]
    y, scores = y.iloc[test] if hasattr(y, "iloc") else y[test], []
    for k, log_jumps in enumerate(model._keep_baseline(task.only(train), fits)):
        LinearModel._keep(model, held.X, held, task.model(fits, k))
        model.alpha, model._log_jumps_ = float(fits.alphas[k]), log_jumps
        scores.append(scorer(model, held.X, y, **keywords))
    return scores
