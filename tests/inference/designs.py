"""Correlated designs with known coefficients."""

import numpy as np


def correlated(rng, n, p, rho=0.5):
    """Return standard normal columns, of which j and k have correlation rho ** |j - k|."""
    X = rng.normal(size=(n, p))
    for j in range(1, p):
        X[:, j] = rho * X[:, j - 1] + np.sqrt(1 - rho**2) * X[:, j]
    return X


def target(rng, family, z):
    if family == "logistic":
        return (2 * z + rng.logistic(size=z.size) > 0).astype(int)
    if family == "cox":
        death, dropout = rng.exponential(np.exp(-z)), rng.exponential(4, z.size)
        return np.column_stack([np.minimum(death, dropout), death <= dropout])
    return z + rng.normal(size=z.size)
