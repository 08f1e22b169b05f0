"""What the first reading of a dense X finds.

Checking that X is finite takes a whole pass, which waits for memory. So that pass also takes the
columns' sums, and their products with a *probe*: the residual at which a fit will start.
"""

from typing import Any, NamedTuple

import numpy as np

from ref_solver._jit import kernel
from ref_solver._threads import run_all
from ref_solver._typing import Floats, Indices


class Survey(NamedTuple):
    """Each column's sum of squares, its sum, and its product with the one row of `probe`."""

    squares: Floats
    sums: Floats
    products: Floats
    probe: Floats | None

    def scaled(self, factors: Floats) -> "Survey":
        squares = self.squares * factors * factors
        return Survey(squares, self.sums * factors, self.products * factors, self.probe)

    def select(self, index: Indices) -> "Survey":
        return Survey(self.squares[index], self.sums[index], self.products[index], self.probe)


@kernel
def _measure_along(
    lines: Any, ids: Indices, shifts: Floats, weights: Floats, probe: Floats, out: Floats
) -> None:
    """Write to out[j] the weighted sums of x^2 and of x, and x . probe, for x a shifted line.

    Two distant lines are read at once, since the processor fetches each one ahead.
    """
    half = (ids.size + 1) // 2
    for j in range(half):
        k = min(j + half, ids.size - 1)
        a, b, shift_a, shift_b = lines[ids[j]], lines[ids[k]], shifts[ids[j]], shifts[ids[k]]
        square_a = square_b = sum_a = sum_b = dot_a = dot_b = 0.0
        for i in range(a.size):
            xa, xb = a[i] - shift_a, b[i] - shift_b
            ya, yb = xa * weights[i], xb * weights[i]
            square_a, sum_a, dot_a = square_a + ya * xa, sum_a + ya, dot_a + xa * probe[i]
            square_b, sum_b, dot_b = square_b + yb * xb, sum_b + yb, dot_b + xb * probe[i]
        out[j, 0], out[j, 1], out[j, 2] = square_a, sum_a, dot_a
        out[k, 0], out[k, 1], out[k, 2] = square_b, sum_b, dot_b


def sums_along(
    lines: Any, ids: Indices, shifts: Floats, weights: Floats, probe: Floats, parts: list[slice]
) -> Floats:
    """Return the three rows that `_measure_along` finds, from these runs of `ids` side by side."""
    out = np.empty((ids.size, 3))
    run_all(lambda part: _measure_along(lines, ids[part], shifts, weights, probe, out[part]), parts)
    return out.T.copy()
