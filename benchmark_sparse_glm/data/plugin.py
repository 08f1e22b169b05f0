"""The base class of the plug-ins in datasets/."""

import hashlib
from abc import abstractmethod
from typing import Any

import numpy as np
from benchopt import BaseDataset
from scipy import sparse

from benchmark_sparse_glm.errors import SuiteError


class SuiteDataset(BaseDataset):
    """A data set that implements `load`, and fails without ending the run."""

    @abstractmethod
    def load(self) -> tuple[Any, np.ndarray]:
        """Return X and y, or raise SuiteError with a message for the user."""

    def get_data(self) -> dict[str, Any]:
        # An exception here would abort benchopt and lose the other data sets' results.
        try:
            X, y = self.load()
        except (SuiteError, OSError) as error:
            return {"unavailable": str(error)}
        except MemoryError:
            return {"unavailable": f"{self} does not fit in this machine's memory."}
        return {"X": X, "y": y, "fingerprint": fingerprint(X, y)}

    def prepare(self) -> None:
        """Load the data for `benchopt prepare`, which must not record a failure as done."""
        self.load()


def fingerprint(X: Any, y: np.ndarray) -> str:
    """A digest of the numbers themselves, so that changed data never replays cached results."""
    digest = hashlib.sha256(repr((X.shape, y.shape, getattr(X, "format", None))).encode())
    # X.T is C-contiguous for the usual Fortran-ordered X, so nothing is copied.
    for part in (X.data, X.indices, X.indptr, y) if sparse.issparse(X) else (X.T, y):
        digest.update(np.ascontiguousarray(part).data)
    return digest.hexdigest()[:16]
