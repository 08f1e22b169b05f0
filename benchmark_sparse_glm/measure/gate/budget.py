"""The least budget with which a plug-in solves a case.

A race's search steers by the clock, and stops within a tenth. Here equal code must get an equal
budget, or it would look slower than itself.
"""

import bisect
import math
from collections.abc import Callable, Sequence

# Neighbouring rungs differ by about 2% in cost.
LADDERS: dict[str, Sequence[float]] = {
    "tolerance": [10 ** (-k / 16) for k in range(16 * 14 + 1)],
    "run_once": [1],
}
ITERATIONS = sorted({math.ceil(1.02**k) for k in range(700)})
STRIDE = 16


def least_budget(strategy: str, suffices: Callable[[float], bool]) -> float | None:
    ladder, start = LADDERS.get(strategy, ITERATIONS), 0
    for rung in range(0, len(ladder), STRIDE):
        if suffices(ladder[rung]):
            return ladder[bisect.bisect_left(ladder, True, start, rung, key=suffices)]
        start = rung + 1
    return None
