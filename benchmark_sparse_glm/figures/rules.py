"""How speed-ups, some of them only bounds, become a verdict."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from benchmark_sparse_glm.figures.speedups import Need, Speedup

HOLDS, FAILS, UNTESTED = "holds", "does not hold", "not tested"
TWO_ORDERS = 100


class Finding(NamedTuple):
    """`figure` goes in the table of claims, and `detail` with it under the plot."""

    verdict: str
    figure: str
    detail: str = ""
    needs: Sequence[Need] = ()


def by_count(successes: int, settled: int, unsettled: int = 0) -> str:
    """On a claim about every case: one against it refutes it, and an open one could."""
    if successes < settled:
        return FAILS
    return HOLDS if settled and not unsettled else UNTESTED


def tally(successes: int, settled: int, unsettled: int, unit: str) -> Finding:
    figure = f"{successes} of {settled} {unit}{left_open(unsettled)}"
    return Finding(by_count(successes, settled, unsettled), figure)


def left_open(count: int) -> str:
    return f"; {count} left open by the time limit" if count else ""


def everywhere(ratios: Sequence[Speedup], level: float, unit: str = "cases") -> Finding:
    """Whether every speed-up is at least `level`."""
    above = [ratio for ratio in ratios if ratio.low >= level]
    below = [ratio for ratio in ratios if ratio.high < level]
    decided, needs = above + below, _needs(ratios, level)
    if not decided:
        return _nothing(ratios, needs)
    worst = min(below, key=lambda r: r.high) if below else min(above, key=lambda r: r.low)
    detail = f"worst {worst} on {worst.place}"
    if (best := max(decided, key=lambda r: r.low)).low > worst.low and best is not worst:
        detail += f"; best {best} on {best.place}"
    found = tally(len(above), len(decided), len(ratios) - len(decided), unit)
    return found._replace(detail=detail, needs=needs)


def orders_of_magnitude(ratios: Sequence[Speedup]) -> Finding:
    """Whether some speed-up reaches two orders. An open case could be that one."""
    known, needs = [ratio for ratio in ratios if ratio.known], _needs(ratios, TWO_ORDERS)
    if not known:
        return _nothing(ratios, needs)
    best = max(known, key=lambda ratio: ratio.low)
    above = sum(ratio.low >= TWO_ORDERS for ratio in ratios)
    unsettled = sum(ratio.low < TWO_ORDERS <= ratio.high for ratio in ratios)
    figure = f"{above} of {len(ratios) - unsettled} cases, at best {best}{left_open(unsettled)}"
    verdict = HOLDS if above else UNTESTED if unsettled else FAILS
    return Finding(verdict, figure, f"on {best.place}", () if above else needs)


def growing(series: Iterable[Sequence[Speedup]], unit: str) -> Finding:
    """Whether each series, from its easiest case to its hardest, ends in a gain that has grown."""
    ends = [(ratios[0], ratios[-1]) for ratios in series if len(ratios) > 1]
    grown = sum(last.low > max(first.high, 1) for first, last in ends)
    decided = grown + sum(last.high <= max(first.low, 1) for first, last in ends)
    needs = [need for first, last in ends for need in _needs_to_compare(first, last)]
    if not decided:
        return _nothing([last for _, last in ends], needs)
    return tally(grown, decided, len(ends) - decided, unit)._replace(needs=needs)


def _needs_to_compare(first: Speedup, last: Speedup) -> list[Need]:
    if last.high <= max(first.low, 1):
        return []
    if first.high < math.inf:
        return last.needs(max(first.high, 1))
    return first.needs(last.high) if last.high < math.inf else first.needs(2 * max(first.low, 1))


def _needs(ratios: Sequence[Speedup], level: float) -> list[Need]:
    return [need for ratio in ratios for need in ratio.needs(level)]


def _nothing(ratios: Sequence[Speedup], needs: Sequence[Need]) -> Finding:
    why = "the time limit left every case open" if ratios else "no case has all the solvers"
    return Finding(UNTESTED, why, "", needs)
