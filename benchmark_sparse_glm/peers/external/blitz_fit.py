"""Blitz, the C++ original."""

from typing import Any

import blitzl1
import numpy as np


def fit(
    X: Any, y: np.ndarray, tol: float, model: str, intercept: bool, alphas: np.ndarray, **_: Any
) -> dict[str, np.ndarray]:
    blitzl1._blitzl1.data_as = _data_as
    blitzl1.set_tolerance(tol)
    blitzl1.set_use_intercept(intercept)
    posed = (blitzl1.LogRegProblem if model == "logistic" else blitzl1.LassoProblem)(X, y)
    coefs, intercepts = np.zeros((len(alphas), X.shape[1])), np.zeros(len(alphas))
    for index, alpha in enumerate(alphas):
        if index:
            coefs[index] = coefs[index - 1]
        # Its loss is a sum, and it solves in place from the start that it is given.
        result = posed.solve(len(y) * alpha, coefs[index], intercepts[index - 1])
        intercepts[index] = result.intercept
    return {"coefs": coefs, "intercepts": intercepts}


def _data_as(array: np.ndarray, pointer: Any) -> tuple[np.ndarray, Any]:
    """Replaces Blitz's helper, which casts to the pointer's type: NumPy 2 refuses that."""
    array = array.astype(pointer._type_, copy=False)
    return array, array.ctypes.data_as(pointer)
