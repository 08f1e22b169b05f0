"""An even penalty applied to the Euclidean norms of blocks of coefficients (appendix D)."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ref_solver._typing import Indices
from ref_solver._validation import check_count
from ref_solver.penalties.base import Penalty

#: `solve` and the estimators turn names and labels into positions before they partition.
Grouping = int | str | Sequence[Any] | Mapping[Any, Any]


@dataclass(frozen=True)
class Lifted:
    """A penalty on norms. Its `weights` count blocks; `positive` applies to every entry."""

    penalty: Penalty

    def __post_init__(self) -> None:
        if not isinstance(self.penalty, Penalty) or not self.penalty.even:
            name = type(self).__name__
            raise ValueError(f"{name} needs an even scalar penalty, got {self.penalty!r}.")


@dataclass(frozen=True)
class Rows(Lifted):
    """``sum_j g(||coef[j, :]||)``, for several tasks. ``Rows(L1(alpha))`` is the l2,1 norm."""


@dataclass(frozen=True)
class Groups(Lifted):
    """``sum_k g(||coef[group k]||)``. ``Groups(L1(alpha), groups)`` is the group Lasso.

    Parameters
    ----------
    groups : a common size of consecutive groups, a list of their sizes, or a list of lists of
        feature indices. Each feature must be in exactly one group. Also a label for each column,
        lists of a frame's column names, a dict of either, or "columns" for one group per column.
    """

    groups: Grouping

    def partition(self, n_features: int) -> tuple[Indices, Indices]:
        """Return the features in group order, and the size of each group."""
        groups: Any = self.groups
        if isinstance(groups, numbers.Number):
            check_count("groups", groups, 1)
            count, left_over = divmod(n_features, self.groups)  # type: ignore[operator]
            if left_over:
                raise ValueError(f"groups of {groups} do not divide the {n_features} features.")
            return np.arange(n_features), np.full(count, groups)
        if not hasattr(groups, "__len__") or len(groups) == 0:
            raise ValueError(f"groups must be a size, sizes or lists of indices, got {groups!r}.")
        if all(np.ndim(group) == 0 for group in groups):
            for size in groups:
                check_count("Each size in groups", size, 1)
            if sum(groups) != n_features:
                raise ValueError(f"groups' sizes sum to {sum(groups)}, not {n_features} features.")
            return np.arange(n_features), np.array(groups, dtype=np.int64)
        members = [np.asarray(group) for group in groups]
        if any(m.ndim != 1 or m.size == 0 or m.dtype.kind not in "iu" for m in members):
            raise ValueError("Each of the groups must be a non-empty list of integer indices.")
        order = np.concatenate(members, dtype=np.int64)
        if not np.array_equal(np.sort(order), np.arange(n_features)):
            raise ValueError(f"groups must hold each feature 0 to {n_features - 1} exactly once.")
        return order, np.array([m.size for m in members])
