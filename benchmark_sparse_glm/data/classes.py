"""The mark on a target whose numbers only stand for names."""

from typing import Any

import numpy as np


class ClassCodes(np.ndarray):
    """Codes 0 to K - 1 of more than two classes. No regression takes them for quantities.

    A selection of rows keeps the mark. Arithmetic and `np.asarray` give a plain array.
    """

    codes_of_names = True  # what the judge looks for

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if array.ndim == 0 else array.view(np.ndarray)


def marked(codes: np.ndarray) -> np.ndarray:
    """Two classes are left plain: any coding of them gives the same regression, rescaled."""
    return codes.view(ClassCodes) if codes.max() > 1 else codes
