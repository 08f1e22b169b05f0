"""The base class of the LIBSVM plug-ins, which download only what the user has named."""

from typing import Any

import numpy as np
from scipy import sparse

from benchmark_sparse_glm.data import libsvm
from benchmark_sparse_glm.data.options import whole
from benchmark_sparse_glm.data.plugin import SuiteDataset
from benchmark_sparse_glm.errors import SuiteError


class LibsvmDataset(SuiteDataset):
    """A plug-in whose `name` is one of `libsvm.SETS`.

    `min_count` drops the columns with fewer non-zero entries than that.
    """

    parameters = {"min_count": [None]}

    def __init__(self, **parameters: Any) -> None:
        super().__init__(**parameters)
        self._asked = self.is_named()

    # A worker does not see the command line, so the answer travels in the pickle.
    def __reduce__(self) -> tuple[Any, ...]:
        return (*super().__reduce__()[:2], {"asked": self._asked})

    def __setstate__(self, state: dict[str, bool]) -> None:
        self._asked = state["asked"]

    def __repr__(self) -> str:
        return super().__repr__().removesuffix("[min_count=None]").replace(",min_count=None", "")

    @classmethod
    def is_at_hand(cls) -> bool:
        return libsvm.is_local(cls.name)

    def fetch(self) -> tuple[Any, np.ndarray]:
        return libsvm.fetch(self.name, asked=self._asked)

    def load(self) -> tuple[Any, np.ndarray]:
        given = getattr(self, "min_count", None)  # a subclass may have other parameters
        min_count = 0 if given is None else whole("min_count", given, 0)
        X, y = self.fetch()
        return _drop_rare_columns(X, min_count) if min_count else X, y


def _drop_rare_columns(X: Any, min_count: int) -> Any:
    """A sparse X, which is CSC, is overwritten: indexing its columns would copy it."""
    if sparse.issparse(X):
        X.eliminate_zeros()
    counts = np.diff(X.indptr) if sparse.issparse(X) else np.count_nonzero(X, axis=0)
    keep = counts >= min_count
    if not keep.any():
        raise SuiteError(f"min_count={min_count} leaves no column; the fullest has {counts.max()}.")
    if not sparse.issparse(X):
        return np.asfortranarray(X[:, keep])
    X.data[np.repeat(~keep, counts)] = 0
    X.eliminate_zeros()
    indptr = X.indptr[np.append(keep, True)]
    return sparse.csc_matrix((X.data, X.indices, indptr), shape=(X.shape[0], len(indptr) - 1))
