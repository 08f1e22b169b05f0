"""Products with X that keep their accuracy whatever a column's mean, in bounded memory."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from .arrays import Matrix, blocks, column_moments

# Centring a column after the product, not before, loses a digit per decade of mean over spread.
LARGE_MEAN = 100.0
# The most coefficients, and numbers of X, in a dense solve for a better dual point.
MOST_UNKNOWNS = 200
MOST_NUMBERS = 2**24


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

    def widest(self, among: np.ndarray, first: np.ndarray, outputs: int = 1) -> np.ndarray:
        """As many of the columns in the mask `among` as a dense solve can afford."""
        columns = np.flatnonzero(among)
        columns = columns[np.lexsort((-self.spreads[columns], ~first[columns]))]
        return columns[: max(1, min(MOST_UNKNOWNS // outputs, MOST_NUMBERS // self.X.shape[0]))]

    def standardised(self, columns: np.ndarray) -> np.ndarray:
        return self._centred(columns) / self.spreads[columns]

    def _centred(self, columns: np.ndarray) -> np.ndarray:
        values = self.X[:, columns]
        return (values.toarray() if sparse.issparse(values) else values) - self.means[columns]

    def _centred_blocks(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for block in blocks(len(self.offset_columns), self.X.shape[0]):
            yield self.offset_columns[block], self._centred(self.offset_columns[block])
