"""How speed-ups, some of them only bounds, become a verdict."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from benchmark_sparse_glm.figures.speedups import Speedup

HOLDS, FAILS, UNTESTED = "holds", "does not hold", "not tested"
TWO_ORDERS = 100


class Finding(NamedTuple):
    """`figure` goes in the table of claims, and `detail` with it under the plot."""

    verdict: str
    figure: str
    detail: str = ""


def by_count(successes: int, decided: int, untold: int = 0) -> str:
    """On a claim about every case: one against it refutes it, and one that is untold might."""
    if successes < decided:
        return FAILS
    return HOLDS if decided and not untold else UNTESTED


def tally(successes: int, decided: int, untold: int, unit: str) -> Finding:
    figure = f"{successes} of {decided} {unit}{others(untold)}"
    return Finding(by_count(successes, decided, untold), figure)


def others(untold: int) -> str:
    return f"; {untold} more cannot be told" if untold else ""


def everywhere(ratios: Sequence[Speedup], level: float, unit: str = "cases") -> Finding:
    """Whether every speed-up is at least `level`."""
    above = [ratio for ratio in ratios if ratio.low >= level]
    below = [ratio for ratio in ratios if ratio.high < level]
    if not (decided := above + below):
        return _nothing(ratios)
    worst = min(below, key=lambda r: r.high) if below else min(above, key=lambda r: r.low)
    detail = f"worst {worst} on {worst.place}"
    if (best := max(decided, key=lambda r: r.low)).low > worst.low and best is not worst:
        detail += f"; best {best} on {best.place}"
    return tally(len(above), len(decided), len(ratios) - len(decided), unit)._replace(detail=detail)


def orders_of_magnitude(ratios: Sequence[Speedup]) -> Finding:
    """Whether some measured speed-up reaches two orders. Lower bounds alone refute nothing."""
    if not (known := [ratio for ratio in ratios if ratio.known]):
        return _nothing(ratios)
    best = max(known, key=lambda ratio: ratio.low)
    above = sum(ratio.low >= TWO_ORDERS for ratio in known)
    bounds = sum(ratio.low < TWO_ORDERS <= ratio.high for ratio in known)
    figure = f"{above} of {len(known)} cases, at best {best}"
    figure += f"; only a lower bound in {bounds}" * bool(bounds) + others(len(ratios) - len(known))
    verdict = HOLDS if above else UNTESTED if bounds == len(known) else FAILS
    return Finding(verdict, figure, f"the best is on {best.place}")


def growing(series: Iterable[Sequence[Speedup]], unit: str) -> Finding:
    """Whether each series, from its easiest case to its hardest, ends in a gain that has grown."""
    ends = [(ratios[0], ratios[-1]) for ratios in series if len(ratios) > 1]
    grown = sum(last.low > max(first.high, 1) for first, last in ends)
    decided = grown + sum(last.high <= max(first.low, 1) for first, last in ends)
    return tally(grown, decided, len(ends) - decided, unit) if decided else _nothing(ends)


def _nothing(cases: Sequence[object]) -> Finding:
    return Finding(UNTESTED, "too few runs finished" if cases else "no case has all the solvers")
