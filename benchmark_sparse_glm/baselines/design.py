"""A dense or sparse matrix, seen by columns and centred without being changed."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from benchmark_sparse_glm.baselines import kernels
from benchmark_sparse_glm.baselines.kernels import Array, Columns

Iterates = Iterator[tuple[Array, float]]  # the coefficients and the intercept, without end

# Centring a constant column leaves only rounding error, which is below this share of its norm.
ROUNDING = 1e-12


class Design:
    """X, with its column means subtracted if `centred`."""

    columns: Columns

    def __init__(self, X: Any, centred: bool = False) -> None:
        self.n_samples, self.n_features = X.shape
        self.centred = centred
        if sparse.issparse(X):
            self.X = X = X.tocsc().astype(np.float64, copy=False)
            # With unsigned indices numba skips its check for negative ones.
            unsigned = [a.view(f"u{a.itemsize}") for a in (X.indices, X.indptr)]
            self.columns = (X.data, unsigned[0], unsigned[1])
        else:
            self.X = self.columns = np.asfortranarray(X, dtype=np.float64)
        self.features = np.arange(self.n_features)
        self.means, self.squared_norms = self.moments(self.features)

    def moments(self, features: Array, scale: Array | None = None) -> tuple[Array, Array]:
        """The features' means and centred squared norms, with samples weighted by `scale`."""
        squares = kernels.squared_norms(self.columns, features, scale)
        if not self.centred:
            return np.zeros(len(features)), squares
        weights = np.ones(self.n_samples) if scale is None else scale
        means = kernels.correlate(self.columns, features, weights) / weights.sum()
        spread = squares - weights.sum() * means**2
        return means, np.where(spread > ROUNDING * squares, spread, 0.0)

    def correlate(self, vector: Array, features: Array | None = None) -> Array:
        """X[:, features].T @ vector, over all the features by default."""
        if features is None:
            features = self.features
        out = kernels.correlate(self.columns, features, vector)
        return out - self.means[features] * vector.sum() if self.centred else out

    def combine(self, coef: Array, features: Array | None = None) -> Array:
        """X[:, features] @ coef, over all the features by default."""
        if features is None:
            features = self.features
        out = kernels.combine(self.columns, features, coef, self.n_samples)
        return out - out.mean() if self.centred else out

    def centre(self, y: Array) -> Array:
        """A copy of y, centred if X is."""
        return y - (y.mean() if self.centred else 0.0)

    def intercept(self, coef: Array, level: float) -> float:
        """The intercept on the original columns, given the one on the centred columns."""
        return float(level - self.means @ coef) if self.centred else 0.0


def smallest(priorities: Array, count: int) -> Array:
    """The positions of the `count` smallest priorities, in increasing order of position."""
    if count >= len(priorities):
        return np.arange(len(priorities))
    return np.sort(np.argpartition(priorities, count)[:count])
