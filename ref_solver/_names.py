"""Turn groups and penalty weights that are given by name, label or column into positions.

Positions count features, which are the entries of `coef`. Where they cannot, because there are
as many of them as a frame has columns, a categorical column stands for all its levels.
"""

import numbers
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ref_solver._frames import Encoding, listed
from ref_solver._typing import Floats, Indices
from ref_solver.penalties import Box, Groups, Penalty, Rows
from ref_solver.penalties.base import SeriesWeights


def by_position(penalty: Any, encoding: Encoding | None, n_features: int) -> Any:
    """Return the penalty on a frame's features or, without an `encoding`, on an array's."""
    scalar = penalty.penalty if isinstance(penalty, Rows | Groups) else penalty
    if not isinstance(scalar, Penalty):
        return penalty  # the solver refuses it
    if isinstance(penalty, Box) and encoding is not None:
        return _box(penalty, _Features(encoding, n_features))
    if scalar.weights is None and not isinstance(penalty, Groups):
        return penalty
    features, labels = _Features(encoding, n_features), None
    if isinstance(penalty, Groups):
        groups, labels = _groups(penalty.groups, features)
        penalty = penalty if groups is penalty.groups else replace(penalty, groups=groups)
    weights: Any = scalar.weights
    if isinstance(weights, str):
        if not isinstance(penalty, Groups):
            raise ValueError(f"weights={weights!r} needs groups, as in GroupLasso or Groups.")
        weights = np.sqrt(penalty.partition(n_features)[1])
    elif isinstance(weights, SeriesWeights) and not features.named and labels is None:
        weights = list(weights.values())
    elif isinstance(weights, Mapping) and isinstance(penalty, Groups):
        weights = _group_weights(weights, features, penalty, labels or [])
    elif isinstance(weights, Mapping):
        weights = _feature_weights(weights, features)
    elif not isinstance(penalty, Groups) and features.are_columns(len(weights)):
        weights = np.array(weights)[features.sources]
    else:
        return penalty
    weighted = replace(scalar, weights=weights)
    return weighted if scalar is penalty else replace(penalty, penalty=weighted)


def positions(argument: str, given: Any, encoding: Encoding | None, n_features: int) -> Indices:
    """Return the features in a list of positions, or of names of columns or levels."""
    if np.ndim(given) != 1 or not len(given):
        raise ValueError(f"{argument} must be a non-empty list of positions or names.")
    entries, features = list(given), _Features(encoding, n_features)
    if any(isinstance(entry, bool | np.bool_) for entry in entries):
        raise ValueError(f"{argument} must hold positions or names: use np.flatnonzero on a mask.")
    if not all(isinstance(entry, numbers.Integral) for entry in entries):
        return np.concatenate([features.find(argument, name) for name in entries])
    if outside := [int(entry) for entry in entries if not 0 <= entry < n_features]:
        raise ValueError(f"{argument} has {listed(outside)}, but X has {n_features} features.")
    return np.array(entries)


class _Features:
    """Finds features by the name of a column or a level. An array's columns are 0, 1, ..."""

    def __init__(self, encoding: Encoding | None, size: int) -> None:
        self.encoding, self.size = encoding, size
        self.columns = range(size) if encoding is None else encoding.names
        self.named = encoding is not None and (
            any(isinstance(name, str) for name in encoding.names) or encoding.has_levels
        )

    def are_columns(self, count: int) -> bool:
        """Tell whether so many things are one for each column, and not one for each feature."""
        if count == len(self.columns) == self.size and (np.diff(self.sources) < 0).any():
            raise ValueError(
                "X has as many features as columns, in another order, so positions are ambiguous. "
                "Give groups and weights by name, or put the categorical columns last."
            )
        return count == len(self.columns) != self.size

    @cached_property
    def sources(self) -> Indices:
        return np.arange(self.size) if self.encoding is None else self.encoding.sources

    @cached_property
    def of_column(self) -> list[Indices]:
        return _members(self.sources)

    @cached_property
    def names(self) -> list[Any]:
        return list(self.columns) if self.encoding is None else self.encoding.feature_names

    @cached_property
    def index(self) -> dict[Any, list[Any]]:
        """The sets of features that each name could mean."""
        index: dict[Any, list[Any]] = {}
        for name, members in zip(self.columns, self.of_column, strict=True):
            index.setdefault(name, []).append(members)
        if self.encoding is not None:
            for k, (name, j) in enumerate(zip(self.names, self.sources, strict=True)):
                if self.encoding.levels[j] is not None:
                    index.setdefault(name, []).append([k])
        return index

    def find(self, argument: str, name: Any) -> Indices:
        found = self.index.get(name, [])
        if len(found) > 1:
            raise ValueError(f"{argument} names {name!r}, which is ambiguous. Rename a column.")
        if not found:
            known = f"Its columns are {listed(self.columns)}."
            raise ValueError(
                f"{argument} names {name!r}, which is not a column or a level of X. "
                + (known if self.named else "X has no column names: pass a frame.")
            )
        return np.asarray(found[0])


def _box(box: Box, features: _Features) -> Box:
    """Give a column's bounds to each of its levels."""
    ends = {
        name: np.array(end)[features.sources]
        for name, end in (("lower", box.lower), ("upper", box.upper))
        if isinstance(end, tuple) and features.are_columns(len(end))
    }
    return replace(box, **ends)  # type: ignore[arg-type]


def _members(codes: Indices) -> list[Indices]:
    """Return the positions of each of the codes 0, 1, ..., all of which occur."""
    return np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])


def _groups(groups: Any, features: _Features) -> tuple[Any, list[Any] | None]:
    """Return groups as `Groups.partition` takes them, and their labels if they have any."""
    if isinstance(groups, str):
        if groups != "columns":
            raise ValueError(f"groups must be 'columns', a size or a list, got {groups!r}.")
        return features.of_column, None
    if isinstance(groups, Mapping):
        if all(np.ndim(label) == 0 for label in groups.values()):
            return _labelled_by_name(groups, features)
        return _listed_groups(list(groups.values()), features), list(groups)
    if not hasattr(groups, "__len__") or getattr(groups, "ndim", 1) == 0 or len(groups) == 0:
        return groups, None
    if not all(isinstance(group, int | str) or np.ndim(group) == 0 for group in groups):
        return _listed_groups(groups, features), None
    values = list(groups)
    sizes = all(isinstance(value, numbers.Integral) and int(value) > 0 for value in values)
    if sizes and sum(values) == features.size:
        if features.are_columns(len(values)) and values != [
            features.of_column[j].size for j in dict.fromkeys(features.sources)
        ]:
            raise ValueError(
                "groups could be labels, or sizes that split a categorical column. Use strings "
                "as labels, lists of names, or groups='columns'."
            )
        return groups, None
    if sizes and features.are_columns(sum(values)):
        return _members(np.repeat(np.arange(len(values)), values)[features.sources]), None
    if features.named and hasattr(groups, "iloc") and any(isinstance(n, str) for n in groups.index):
        return _labelled_by_name(groups, features)
    if len(values) == len(features.columns):
        return _labelled([values[j] for j in features.sources])
    if len(values) == features.size:
        return _labelled(values)
    if not all(isinstance(value, numbers.Number) for value in values):
        raise ValueError(
            f"groups has {len(values)} labels, but X has {len(features.columns)} columns. Give "
            "a label for each column, or a list of names for each group."
        )
    return groups, None


def _labelled(labels: list[Any]) -> tuple[list[Indices], list[Any]]:
    """Group the features by their labels, in sorted order."""
    texts = all(isinstance(label, str) for label in labels)
    if not (texts or all(isinstance(k, numbers.Real) and float(k).is_integer() for k in labels)):
        raise ValueError("The labels in groups must be all strings or all integers, none missing.")
    distinct, codes = np.unique(labels, return_inverse=True)
    return _members(codes), distinct.tolist()


def _labelled_by_name(groups: Any, features: _Features) -> tuple[list[Indices], list[Any]]:
    pairs = [(features.find("groups", name), label) for name, label in groups.items()]
    _check_cover([members for members, _ in pairs], features)
    labels = {k: label for members, label in pairs for k in members.tolist()}
    return _labelled([labels[k] for k in range(features.size)])


def _listed_groups(groups: Any, features: _Features) -> Any:
    """Return each group's features, from its names or positions."""
    if features.encoding is None and np.asarray(next(iter(groups))).dtype.kind in "iu":
        return groups
    lists = [list(group) if np.ndim(group) else [group] for group in groups]
    entries = [entry for group in lists for entry in group]
    if all(isinstance(entry, numbers.Integral) for entry in entries) or not all(lists):
        count = len(entries)
        if not (features.are_columns(count) and all(lists) and set(entries) == set(range(count))):
            return groups
        return [np.concatenate([features.of_column[j] for j in group]) for group in lists]
    members = [np.concatenate([features.find("groups", n) for n in group]) for group in lists]
    _check_cover(members, features)
    return members


def _check_cover(members: list[Indices], features: _Features) -> None:
    counts = np.bincount([k for group in members for k in group], minlength=features.size)
    for fault, wrong in (("leaves out", counts == 0), ("repeats", counts > 1)):
        if wrong.any():
            names = listed(features.names[k] for k in np.flatnonzero(wrong))
            raise ValueError(f"groups must hold each column exactly once, but {fault} {names}.")


def _feature_weights(weights: Mapping[Any, float], features: _Features) -> Floats:
    """Return 1 for a feature that is not named. A level's own name overrides its column's."""
    factors = np.ones(features.size)
    pairs = [(features.find("weights", name), weight) for name, weight in weights.items()]
    for members, weight in sorted(pairs, key=lambda pair: -pair[0].size):
        factors[members] = weight
    return factors


def _group_weights(
    weights: Mapping[Any, float], features: _Features, penalty: Groups, labels: list[Any]
) -> Floats:
    """Return each group's weight, which is named by its label or by all its columns."""
    order, sizes = penalty.partition(features.size)
    starts, number = sizes.cumsum() - sizes, {label: k for k, label in enumerate(labels)}
    others = {name: weight for name, weight in weights.items() if name not in number}
    if labels and (unknown := [name for name in others if name not in features.index]):
        raise ValueError(
            f"weights names {listed(unknown)}, but the groups' labels are {listed(labels)}."
        )
    each = _feature_weights(others, features)[order]
    factors = each[starts]
    if (uneven := np.flatnonzero(each != factors.repeat(sizes))).size:
        k = starts.searchsorted(uneven[0], side="right") - 1
        names = listed(features.names[j] for j in order[starts[k] : starts[k] + sizes[k]])
        raise ValueError(
            f"A group has one weight, but weights differs within the group of {names}. "
            "Name the group by its label, or give all its columns the same weight."
        )
    named = {j for name in others for j in features.find("weights", name).tolist()}
    for label in weights.keys() - others.keys():
        k = number[label]
        members = order[starts[k] : starts[k] + sizes[k]]
        column = isinstance(label, str) and label in features.index
        if column and not np.isin(features.find("weights", label), members).all():
            raise ValueError(f"weights names {label!r}, which is ambiguous. Rename the label.")
        if members[0] in named and factors[k] != weights[label]:
            raise ValueError(f"weights gives the group {label!r} two values.")
        factors[k] = weights[label]
    return factors
