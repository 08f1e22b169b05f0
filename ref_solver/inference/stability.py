"""Stability selection on complementary pairs of half-samples (Shah and Samworth, 2013)."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import MetaEstimatorMixin
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags, check_random_state, get_tags
from sklearn.utils.validation import check_is_fitted, validate_data

from ref_solver._frames import as_frame, in_order
from ref_solver._typing import Floats, Indices, Mask
from ref_solver._validation import check_count, check_number, is_verbose
from ref_solver.design.chunked import is_chunked, refuse
from ref_solver.estimators import named, workers
from ref_solver.estimators.base import Versioned
from ref_solver.estimators.search import for_many_fits
from ref_solver.estimators.splits import random_halves
from ref_solver.estimators.task import Task, mute_solver, warn_unconverged

# The model size is the largest that meets the bound at this threshold. Up to here the bound falls
# steeply; beyond, a real feature that a correlated one sometimes replaces would be lost.
_THRESHOLD = 0.75
# Each path's alphas over its first. They fall by 5%, so that features enter a few at a time.
_GRID = np.geomspace(1, 1e-4, 180)
_FIT_PARAMS = "sample_weight", "offset", "strata", "groups"


@dataclass(eq=False, repr=False)
class StabilitySelection(SelectorMixin, MetaEstimatorMixin, Versioned):
    """Keep the columns that enter an estimator's path early on most half-samples.

    The bound assumes independent samples; that no noise feature is chosen more often than the
    average feature; and that the number of pairs in which both halves choose it is unimodal.

    Parameters
    ----------
    estimator : an estimator of `ref_solver` whose penalty selects
        It gives the loss, the penalty's shape and the options. Its alpha, or its search for one,
        plays no part. Groups are selected whole, and so are a categorical column's levels.
    expected_false : float
        The bound on the expected number of noise columns, or groups, that are kept.
    n_subsamples : int
        How many half-samples to fit. They come in pairs, so it must be even.
    random_state : int or RandomState
        What draws the halves.
    n_jobs : int
        How many half-samples joblib runs at once.
    verbose : bool
        Whether to show a progress bar.

    Attributes
    ----------
    selection_frequency_ : for each column of X, the share of half-samples that chose it. It is 1
        for an unpenalised column, and for one named as the offset or the strata.
    threshold_ : the least frequency that is kept.
    model_size_ : the most columns, or groups, that one half-sample chooses.
    expected_false_ : the bound at that threshold, which is at most `expected_false`.
    """

    estimator: Any
    expected_false: float = 1.0
    n_subsamples: int = 100
    random_state: Any = None
    _: KW_ONLY
    n_jobs: int | None = None
    verbose: bool | int = False

    __metadata_request__fit = dict.fromkeys(_FIT_PARAMS)

    def fit(self, X: Any, y: Any, **params: Any) -> Self:
        """Fit a path on each half-sample.

        `sample_weight`, `offset` and `strata` go to the estimator. `groups` labels the samples
        that must stay in one half, such as a subject's rows.
        """
        if unknown := sorted(params.keys() - set(_FIT_PARAMS)):
            raise TypeError(f"fit() got an unexpected keyword argument {unknown[0]!r}.")
        if is_chunked(X):
            refuse("StabilitySelection")
        check_number("expected_false", self.expected_false, strict=True)
        check_count("n_subsamples", self.n_subsamples, 4)
        if self.n_subsamples % 2:
            raise ValueError(f"n_subsamples must be even, for pairs, got {self.n_subsamples}.")
        columns = named.for_fit(X, params.get("offset"), params.get("strata"))
        task, n_pairs = self._task(columns, y, params.get("sample_weight")), self.n_subsamples // 2
        subjects, rng = _subjects(params.get("groups"), task), check_random_state(self.random_state)
        halves = [half for _ in range(n_pairs) for half in random_halves(task, subjects, rng)]
        units, weights = _units(task), task.penalty_weights()
        free = np.bincount(units, weights == 0) > 0
        competes = (np.bincount(units, np.isfinite(weights)) > 0) & ~free
        size = self._model_size(int(competes.sum()), min(map(len, halves)), n_pairs)
        jobs = [partial(_first_to_enter, task, half, units, competes, size) for half in halves]
        mute_solver()
        with workers.progress(is_verbose(self.verbose), type(self).__name__) as bar:
            chosen, missed = zip(*workers.run(jobs, bar, self.n_jobs, threads=False), strict=True)
        counts = np.bincount(np.concatenate(chosen), minlength=free.size)
        thresholds = np.arange(n_pairs + 2, 2 * n_pairs + 1) / len(halves)
        bounds = _bound(counts.sum() / len(halves), int(competes.sum()), thresholds, n_pairs)
        least = np.argmax(bounds <= self.expected_false)
        validate_data(self, X if hasattr(X, "columns") else task.X, skip_check_array=True)
        frequency = np.where(free, 1.0, counts / len(halves))
        self.selection_frequency_ = _by_column(frequency[units], task, X)
        self.threshold_, self.expected_false_ = float(thresholds[least]), float(bounds[least])
        self.model_size_ = size
        if short := [miss for each in missed for miss in each]:
            subject = f"{len(short)} of {type(self).__name__}'s fits fell short. The worst"
            n_iter, certificate = max(short, key=lambda miss: miss[1])
            warn_unconverged(subject, n_iter, certificate, task)
        return self

    def _task(self, columns: named.Columns, y: Any, sample_weight: Any) -> Task:
        model, name = self.estimator, type(self.estimator).__name__
        if isinstance(model, type) or not hasattr(model, "_task"):
            raise ValueError(f"estimator must be one of ref_solver's, such as Lasso(), got {name}.")
        if np.size(getattr(model, "l1_ratio", 1)) > 1:
            raise ValueError("StabilitySelection needs one l1_ratio, and not a list of them.")
        task = model._task(columns, y, sample_weight)
        if not hasattr(task.scalar, "alpha") or task.is_ridge:
            raise ValueError(
                f"StabilitySelection does not cover this {name}: a ridge, a box or an SVM selects "
                "no features."
            )
        return replace(task, X=for_many_fits(task))

    def _model_size(self, n_units: int, n_samples: int, n_pairs: int) -> int:
        """Return the most units that a half-sample may choose: at most one for two samples."""
        if not n_units:
            raise ValueError("The weights leave no penalised feature to select.")
        if (least := _bound(1, n_units, 1.0, n_pairs)) > self.expected_false:
            raise ValueError(
                f"expected_false={self.expected_false:g} is out of reach: the least here is "
                f"{least:.3g}. Raise it, or raise n_subsamples."
            )
        sizes = np.arange(1, min(n_units, n_samples) // 2 + 1)
        threshold = np.ceil(max(2 * n_pairs * _THRESHOLD, n_pairs + 2)) / (2 * n_pairs)
        return max(
            int(np.sum(_bound(sizes, n_units, threshold, n_pairs) <= self.expected_false)), 1
        )

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self, "threshold_")
        return self.selection_frequency_ >= self.threshold_

    def transform(self, X: Any) -> Any:
        """Return the columns that are kept. A frame's are matched by name, and keep their types."""
        kept, X = self.get_support(), in_order(X, getattr(self, "feature_names_in_", None))
        if (frame := as_frame(X)) is None:
            return super().transform(X)
        validate_data(self, X, reset=False, skip_check_array=True)
        return frame.iloc[:, kept]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.target_tags.required = True
        if hasattr(self.estimator, "_task"):
            tags.target_tags = get_tags(self.estimator).target_tags
        if tags.transformer_tags is not None:
            tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _bound(size: Any, n_units: int, threshold: Any, n_pairs: int) -> Floats:
    """Bound the expected false selections, where half-samples choose `size` units on average.

    It is Shah and Samworth's bound under unimodality where that applies, or else Markov's.
    """
    share, step = size / n_units, 1 / (2 * n_pairs)
    unimodal = np.where(
        threshold <= 0.75,
        1 / (2 * (2 * threshold - 1 - step)),
        4 * (1 - threshold + step) / (1 + 2 * step),
    )
    applies = (3 * share**2 <= 1) & (threshold > 0.5 + np.minimum(share**2, step + 0.75 * share**2))
    return np.where(applies, unimodal, 1 / (2 * threshold - 1)) * size * share


def _subjects(groups: Any, task: Task) -> Indices:
    """Number the sets of samples that stay together."""
    if groups is None:
        return np.arange(len(task.y))
    if np.shape(groups) != (len(task.y),):
        raise ValueError(f"groups must label each of the {len(task.y)} samples.")
    return np.unique(np.asarray(groups), return_inverse=True)[1]


def _units(task: Task) -> Indices:
    """Number what is selected as one, for each feature: its group, or else its column."""
    if hasattr(task.penalty, "partition") and not task.scalar.entry_share:
        return task.feature_groups()
    return np.arange(task.X.shape[1]) if task.encoding is None else task.encoding.sources


def _first_to_enter(
    task: Task, rows: Indices, units: Indices, competes: Mask, size: int
) -> tuple[Indices, list[tuple[int, float]]]:
    """Return the units that are in the path before more than `size` are, and its short fits."""
    half, widths = task.only(rows), np.bincount(units)
    most = np.sort(widths[competes])[-size:].sum() + widths[~competes].sum()
    fits = half.path((half.alpha_max() or 1.0) * _GRID, max_support=int(most), _ends=True)
    used = np.asarray(fits.rows.any(axis=tuple(range(2, fits.rows.ndim))))
    entry = np.full(competes.size, np.inf)
    np.minimum.at(entry, units[fits.support], np.where(used.any(axis=0), used.argmax(0), np.inf))
    entry[~competes] = np.inf
    first_left_out = np.sort(np.append(entry, np.inf))[size]
    return np.flatnonzero(entry < first_left_out), fits.missed(task.tol)


def _by_column(frequency: Floats, task: Task, X: Any) -> Floats:
    """Give each of X's columns the highest frequency of its features, or 1 if it has none."""
    if task.encoding is None:
        return frequency
    own, names = np.zeros(len(task.encoding.names)), as_frame(X).columns
    np.maximum.at(own, task.encoding.sources, frequency)
    every = np.ones(len(names))
    every[names.isin(task.encoding.names)] = own
    return every
