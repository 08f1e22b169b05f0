"""Products with X that keep their accuracy whatever a column's mean, in bounded memory."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from .arrays import Matrix, blocks, column_moments

# Centring a column after the product, not before, loses a digit per decade of mean over spread.
LARGE_MEAN = 100.0


class Design:
    """X, with the spread of each column: its root mean square, about its mean if `centre`.

    `centre` says that a constant in the predictor is free, so that dual points sum to zero.
    """

    def __init__(self, X: Matrix, centre: bool) -> None:
        self.X = X
        self.means, self.spreads = column_moments(X, centre)
        self.offset_columns = np.flatnonzero(abs(self.means) > LARGE_MEAN * self.spreads)

    def predict(self, coef: np.ndarray, intercept: np.ndarray | float = 0.0) -> np.ndarray:
        """X coef + intercept, for a `coef` with a row per feature and any further axes."""
        rest = flat = coef.reshape(len(coef), -1)
        if len(self.offset_columns):
            rest = flat.copy()
            rest[self.offset_columns] = 0
        product = self.X @ rest
        for columns, centred in self._centred_blocks():
            product += centred @ flat[columns]
        shift = self.means[self.offset_columns] @ flat[self.offset_columns]
        product = product.reshape(-1, *coef.shape[1:])
        product += shift.reshape(coef.shape[1:]) + intercept
        return product

    def correlate(self, theta: np.ndarray) -> np.ndarray:
        """X' theta / n. If `centre`, theta must sum to zero over the samples."""
        flat = theta.reshape(len(theta), -1)
        product = self.X.T @ flat
        for columns, centred in self._centred_blocks():
            product[columns] = centred.T @ flat
        product /= len(theta)
        return product.reshape(-1, *theta.shape[1:])

    def _centred_blocks(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for block in blocks(len(self.offset_columns), self.X.shape[0]):
            columns = self.offset_columns[block]
            values = self.X[:, columns]
            dense = values.toarray() if sparse.issparse(values) else values
            yield columns, dense - self.means[columns]
