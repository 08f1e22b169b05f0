"""How speed-ups, some of them only bounds, become a verdict."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from benchmark_sparse_glm.figures.speedups import Need, Speedup

HOLDS, PARTLY, FAILS, UNTESTED = "holds", "holds in part", "does not hold", "not tested"
ONE_ORDER, TWO_ORDERS = 10, 100


class Finding(NamedTuple):
    """`figure` goes in the table of claims, and `detail` with it under the plot."""

    verdict: str
    figure: str
    detail: str = ""
    needs: Sequence[Need] = ()


def by_count(successes: int, total: int) -> str:
    if not total:
        return UNTESTED
    return HOLDS if successes == total else PARTLY if successes else FAILS


def left_open(count: int) -> str:
    return f"; {count} left open by the time limit" if count else ""


def everywhere(ratios: Sequence[Speedup], level: float, unit: str = "cases") -> Finding:
    """Whether every speed-up that the time limit let us decide is at least `level`."""
    above = [ratio for ratio in ratios if ratio.low >= level]
    below = [ratio for ratio in ratios if ratio.high < level]
    decided, needs = above + below, _needs(ratios, level)
    if not decided:
        return _nothing(ratios, needs)
    worst = min(below, key=lambda r: r.high) if below else min(above, key=lambda r: r.low)
    detail = f"worst {worst} on {worst.place}"
    if (best := max(decided, key=lambda r: r.low)).low > worst.low and best is not worst:
        detail += f"; best {best} on {best.place}"
    figure = f"{len(above)} of {len(decided)} {unit}{left_open(len(ratios) - len(decided))}"
    return Finding(by_count(len(above), len(decided)), figure, detail, needs)


def orders_of_magnitude(ratios: Sequence[Speedup]) -> Finding:
    """Whether some speed-up reaches two orders, or else one. An open case could be that one."""
    known = [ratio for ratio in ratios if ratio.known]
    if not known:
        return _nothing(ratios, _needs(ratios, ONE_ORDER))
    best = max(known, key=lambda ratio: ratio.low)
    if best.low >= TWO_ORDERS:
        return Finding(HOLDS, f"at best {best}", f"on {best.place}")
    undecided = sum(ratio.high >= TWO_ORDERS for ratio in ratios)
    goal = TWO_ORDERS if best.low >= ONE_ORDER else ONE_ORDER
    needs = _needs(ratios, goal)
    verdict = PARTLY if goal == TWO_ORDERS else UNTESTED if needs else FAILS
    return Finding(verdict, f"at best {best}{left_open(undecided)}", f"on {best.place}", needs)


def growing(series: Iterable[Sequence[Speedup]], unit: str) -> Finding:
    """Whether each series, from its easiest case to its hardest, ends in a gain that has grown."""
    ends = [(ratios[0], ratios[-1]) for ratios in series if len(ratios) > 1]
    grown = sum(last.low > max(first.high, 1) for first, last in ends)
    decided = grown + sum(last.high <= max(first.low, 1) for first, last in ends)
    needs = [need for first, last in ends for need in _needs_to_compare(first, last)]
    if not decided:
        return _nothing([last for _, last in ends], needs)
    figure = f"{grown} of {decided} {unit}{left_open(len(ends) - decided)}"
    return Finding(by_count(grown, decided), figure, "", needs)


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
