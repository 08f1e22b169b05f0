"""Divide the samples into folds, each of which can be fitted and scored."""

import numbers
from typing import Any

import numpy as np

from ref_solver._typing import Indices, Mask
from ref_solver.estimators.task import Task

Split = tuple[Indices, Indices]
# Rows are sorted if all their steps go one way; or this share of at least this many, as when they
# are sorted within strata.
_ONE_WAY, _MANY_STEPS = 0.9, 20


def make_splits(cv: Any, task: Task, metadata: dict[str, Any]) -> list[Split]:
    """Return the folds without their rows of weight 0, leaving out those with none to test.

    `metadata`, such as `groups`, goes to the splitter.
    """
    from sklearn.model_selection import check_cv

    if metadata.get("groups") is not None and not hasattr(cv, "split"):
        raise ValueError("fit's groups needs a splitter that uses them, such as cv=GroupKFold().")
    target = task.y if task.classes is None else task.classes[task.codes]
    splitter = check_cv(cv, target, classifier=task.classes is not None)
    rows = np.arange(len(target))
    counts = np.full(rows.size, True) if task.sample_weight is None else task.sample_weight > 0
    splits = []
    for number, split in enumerate(splitter.split(task.X, target, **metadata), start=1):
        try:
            train, test = (rows[part][counts[part]] for part in map(np.asarray, split))
        except IndexError as error:
            raise ValueError(f"Fold {number} of cv does not index the samples: {error}") from None
        splits.append((train, test))
    needed = _needed(task) & counts
    counted = cv is None or isinstance(cv, numbers.Integral)
    if counted and (_is_sorted(task, counts) or not _spread(needed, splits)):
        splits = _dealt(needed, rows[counts], len(splits))
    for number, (train, _) in enumerate(splits, start=1):
        _check_training(
            task, needed, train, f"Fold {number} of cv", "Use a stratified splitter, with"
        )
    return [(train, test) for train, test in splits if test.size]


def random_halves(task: Task, subjects: Indices, rng: np.random.RandomState) -> Split:
    """Divide the subjects in two at random, with each class, or the events, shared out evenly."""
    rows = (
        np.arange(subjects.size) if task.sample_weight is None else task.sample_weight.nonzero()[0]
    )
    needed, order = _needed(task), rng.permutation(np.unique(subjects[rows]))
    if order.size < 2:
        raise ValueError("Two halves need two samples, or groups of them, but X has one sample.")
    kinds = [np.bincount(subjects[rows], kind[rows])[order] > 0 for kind in needed]
    order = order[np.lexsort([np.arange(order.size), *kinds])]
    first = np.isin(subjects[rows], order[::2])
    for half in (halves := (rows[first], rows[~first])):
        _check_training(task, needed, half, "A half-sample", "It needs")
    return halves


def absent_kinds(task: Task, rows: Indices) -> Indices:
    """Return a sample of each class, or an event or a non-zero count, that these rows lack."""
    needed = _needed(task)
    return needed[~needed[:, rows].any(axis=1)].argmax(axis=1)


def _is_sorted(task: Task, counts: Mask) -> bool:
    """Return whether a regression's rows are in the order of a target, rising or falling."""
    if task.classes is not None:
        return False
    keys = task.datafit.sort_keys(task.y[counts])
    steps = np.diff(keys.reshape(len(keys), -1), axis=0)
    up, down = (steps > 0).sum(axis=0), (steps < 0).sum(axis=0)
    most, total = np.maximum(up, down), up + down
    return bool(((total > 0) & (most >= np.where(total < _MANY_STEPS, 1, _ONE_WAY) * total)).any())


def _needed(task: Task) -> Mask:
    """Return a row for each kind of sample that every fold needs: a class, events or non-zeros."""
    if task.classes is not None:
        return np.asarray(task.codes == np.arange(task.classes.size)[:, None])
    labels = [part.datafit.fold_labels(part.y) for part in task.parts()]
    kinds = [
        each == label
        for each in labels
        if each is not None
        for label in np.unique(each)
        if label  # censored samples and zeros are not needed
    ]
    return np.array(kinds, dtype=bool).reshape(len(kinds), len(task.y))


def _spread(needed: Mask, splits: list[Split]) -> bool:
    """Return whether each kind is in every test fold or, if too rare, in every training fold."""
    reached = sum(needed[:, test].any(axis=1).astype(int) for _, test in splits)
    return bool(np.all(reached >= np.where(needed.sum(axis=1) < len(splits), 2, len(splits))))


def _dealt(needed: Mask, rows: Indices, n_folds: int) -> list[Split]:
    """Deal the rows out like cards, one kind after another, from the rarest."""
    kinds = needed[np.argsort(-needed.sum(axis=1), kind="stable")][:, rows]
    folds = np.empty(rows.size, dtype=np.int64)
    folds[np.lexsort([rows, *~kinds])] = np.arange(rows.size) % n_folds
    return [(rows[folds != k], rows[folds == k]) for k in range(n_folds)]


def _check_training(task: Task, needed: Mask, train: Indices, fold: str, remedy: str) -> None:
    if train.size == 0:
        raise ValueError(f"{fold} has no sample of positive weight to train on.")
    absent = np.flatnonzero(~needed[:, train].any(axis=1))
    if absent.size and task.classes is not None:
        raise ValueError(
            f"{fold} has no training sample of class {task.classes[absent[0]]}. "
            f"{remedy} two samples or more in each class."
        )
    for part in task.parts() if absent.size else []:
        try:
            part.datafit.check(part.y[train])
        except ValueError as error:
            raise ValueError(
                f"{fold} cannot be fitted: {error} {remedy} two such samples or more."
            ) from None
