"""What operations cost, in *effort*: the time to stream one dense entry through a dot product.

The ratios were measured on one x86-64 core, and only their order of magnitude matters. They are
constants rather than timings, so that the same input always takes the same route.
"""

from ref_solver.design.matrix import Columns

#: A sparse entry needs an index and a random access.
SPARSE_ENTRY = 5
#: The prox, the bookkeeping and the mixing of one term.
VISIT = 250
#: Mixing, for each entry of the state.
MIXING = 16
#: The Python around a Gram build or a support solve.
PYTHON_CALL = 600_000
#: Effort between returns to Python, so that Ctrl-C is seen: about a tenth of a second.
SLICE = 1e9

# Per multiply-add and per entry read, while building a Gram matrix; then per entry written.
_DENSE_PRODUCT, _DENSE_READ = 0.2, 3
_SPARSE_PRODUCT, _SPARSE_READ = 1.3, 50
_WRITE = 10


def sweep_effort(columns: Columns, entries: int) -> float:
    """Return the effort of one dot and one axpy on each of these columns."""
    return 2.0 * entries * (SPARSE_ENTRY if columns.is_sparse else 1)


def gram_effort(columns: Columns, entries: float, products: float, new: int) -> float:
    """Return the effort to add `new` columns to a Gram matrix."""
    if new == 0:
        return 0.0
    product, read = (
        (_SPARSE_PRODUCT, _SPARSE_READ) if columns.is_sparse else (_DENSE_PRODUCT, _DENSE_READ)
    )
    return product * products + read * entries + _WRITE * new * columns.size + PYTHON_CALL / 2
