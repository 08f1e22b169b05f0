"""What operations cost. The unit is the time to stream one dense entry through a dot product.

The ratios were measured on one x86-64 core, and only their order of magnitude matters. They are
constants rather than timings, so that the same input always takes the same route.
"""

from typing import NamedTuple

from ref_solver.design.matrix import Columns
from ref_solver.engine.model.hessian import Subproblem

#: A sparse entry needs an index and a random access.
SPARSE_ENTRY = 5
#: The prox, the bookkeeping and the mixing of one block.
VISIT = 250
#: Mixing, for each entry of the state.
MIXING = 16
#: The Python around a Gram build or a support solve.
PYTHON_CALL = 600_000
#: The Python of one outer iteration.
ITERATION = 4_000_000
#: The cost between returns to Python, so that Ctrl-C is seen: about a tenth of a second.
SLICE = 1e9
#: Beyond this many columns, the Gram matrix and its factor would pass a gigabyte.
MAX_GRAM = 6000

# Per multiply-add and per entry read, while building a Gram matrix; then per entry written.
DENSE_PRODUCT, _DENSE_READ = 0.2, 3
_SPARSE_PRODUCT, _SPARSE_READ = 1.3, 50
_WRITE = 10


class Progress(NamedTuple):
    """A subproblem, the cost of an epoch on its columns and of those foreseen, and epochs done."""

    sub: Subproblem
    epoch: float
    foreseen: float
    epochs: int


def gram(columns: Columns, new: Columns, speed: float = 1) -> float:
    """Return the cost of adding the `new` ones among these columns to a Gram matrix."""
    if new.size == 0:
        return 0.0
    sparse = columns.is_sparse
    product, read = (_SPARSE_PRODUCT, _SPARSE_READ) if sparse else (DENSE_PRODUCT, _DENSE_READ)
    products = product * new.n_entries * (columns.size - new.size / 2) / speed
    return products + read * columns.n_entries + _WRITE * new.size * columns.size + PYTHON_CALL / 2
