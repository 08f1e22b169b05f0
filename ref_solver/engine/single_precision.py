"""Build the Gram matrix of tall dense columns in single precision, at twice the speed.

The Gram matrix only shapes the model. Gradients and certificates come from X in double
precision, so its rounding costs an outer iteration and no accuracy, provided that the rounding
is small beside the least eigenvalue.
"""

import numpy as np
from scipy.linalg.lapack import dpotrf

from ref_solver._typing import Floats, Indices
from ref_solver.design.gram import GramCache
from ref_solver.design.matrix import Columns
from ref_solver.design.storage import Gram

# With fewer samples per column the least eigenvalue is often small, and checking it is not cheap.
_TALL = 20
# Below this many columns, reading them takes longer than multiplying them.
_LEAST_COLUMNS = 64
# The least eigenvalue must exceed this share of the diagonal: about 1,000 roundings.
_MARGIN = 1e-4
# Squared norms outside this range have entries that single precision cannot square.
_RANGE = 1e-20, 1e20


def is_worth_trying(columns: Columns, cache: GramCache) -> bool:
    """Whether these columns have the shape for it, and the cache has never been let down."""
    tall = columns.size >= _LEAST_COLUMNS and columns.n_samples >= _TALL * columns.size
    return tall and not columns.is_sparse and not cache.needs_double


def cover(cache: GramCache, columns: Columns, features: Indices, overlap: Floats) -> Gram:
    """Like `cache.cover`, in single precision wherever that is faster and safe."""
    if is_worth_trying(columns, cache):
        known = cache.covers(features)
        gram = cache.cover(columns, features, np.float32)
        if known or _is_safe(gram, overlap):
            return gram
        cache.needs_double = True
    if cache.is_single:
        cache.clear()
    return cache.cover(columns, features, np.float64)


def _is_safe(gram: Gram, overlap: Floats) -> bool:
    matrix = gram.values[np.ix_(gram.ids, gram.ids)]
    diagonal = matrix.diagonal()
    if not ((_RANGE[0] < diagonal) & (diagonal < _RANGE[1])).all():
        return False
    shifted = matrix - np.outer(overlap, overlap) - _MARGIN * np.diag(diagonal)
    return dpotrf(shifted.T, overwrite_a=True)[1] == 0
