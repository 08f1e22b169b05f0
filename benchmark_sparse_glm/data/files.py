"""Read a user's file."""

from pathlib import Path
from typing import Any

import numpy as np
from sklearn.datasets import load_svmlight_file


def load_file(path: str | Path) -> tuple[Any, np.ndarray]:
    """Read X and y from an svmlight file."""
    X, y = load_svmlight_file(str(path))
    X = X.tocsc()
    X.indices, X.indptr = X.indices.astype(np.int32), X.indptr.astype(np.int32)
    return X, y
