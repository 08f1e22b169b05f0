"""What was measured on one case, and what follows from it."""

import math
import statistics
from dataclasses import dataclass, field
from typing import NamedTuple

from scipy.special import stdtrit

# High, because every case is looked at again after every round.
CONFIDENCE = 0.99
# The fewest rounds whose spread gives a usable interval.
MIN_ROUNDS = 3
# Two correct solvers may stop at different local minima, but not at a far worse one.
WORSE_MINIMUM = 1.05

REGRESSIONS = ("slower", "more work", "failed")


@dataclass
class Side:
    """One revision on one case. `error` is why it gave no accepted answer."""

    error: str | None = None
    died: bool = False
    wrong: bool = False
    value: float | None = None
    budget: float | None = None  # a plug-in's tolerance or iterations; it has no counts of work
    work: dict[str, int] = field(default_factory=dict)
    peak_bytes: int | None = None
    first_fit_seconds: float | None = None
    seconds: list[float] = field(default_factory=list)


class Interval(NamedTuple):
    low: float
    estimate: float
    high: float


@dataclass
class Outcome:
    """`log_ratios` holds a number per round: the median of its paired log(head / base) times."""

    name: str
    convex: bool = True
    base: Side = field(default_factory=Side)
    head: Side = field(default_factory=Side)
    log_ratios: list[float] = field(default_factory=list)
    derived: str = ""  # how the target was made from simulated data, if it was

    def interval(self) -> Interval | None:
        """Student's interval over rounds. Fits in one process share its luck, and count once."""
        n = len(self.log_ratios)
        if n < MIN_ROUNDS or self.base.error or self.head.error:
            return None
        mean = statistics.fmean(self.log_ratios)
        half = stdtrit(n - 1, (1 + CONFIDENCE) / 2) * statistics.stdev(self.log_ratios) / n**0.5
        return Interval(math.exp(mean - half), math.exp(mean), math.exp(mean + half))

    def verdict(self, threshold: float) -> tuple[str, str]:
        """A word and its reason. "unclear" and "more work" may change with more rounds."""
        base, head = self.base, self.head
        if all(str(side.error).startswith("Skipped: ") for side in (base, head)):
            return "skipped", str(head.error).removeprefix("Skipped: ")
        if head.error:
            # If neither side runs at all, the fault may be the machine's or the case's.
            blameless = base.error and not head.wrong
            return "error" if blameless else "failed", head.error
        if base.error:
            return "error" if base.died else "new", f"base: {base.error}"
        if (
            not self.convex
            and base.value
            and head.value
            and head.value > WORSE_MINIMUM * base.value
        ):
            return "failed", f"its objective is {head.value / base.value - 1:.0%} above the base's"

        ratio = self.interval()
        more_work = head.work.get("entries", 0) > (1 + threshold) * base.work.get("entries", 0)
        # Noise cannot settle a ratio right at the threshold, so the interval need only exclude
        # half of it for an alarm, or twice it for a pass. More work forfeits that leeway.
        if ratio and ratio.estimate > 1 + threshold and ratio.low > 1 + threshold / 2:
            return "slower", ""
        ceiling = 1 + (1 if more_work else 2) * threshold
        if ratio and ratio.estimate <= 1 + threshold and ratio.high < ceiling:
            return "faster" if ratio.high < 1 / (1 + threshold / 2) else "ok", ""
        if more_work:
            return "more work", "it touches more entries, and the times do not clear it"
        return "unclear", "the times are too noisy to tell"

    def is_open(self, threshold: float) -> bool:
        return self.verdict(threshold)[0] in ("unclear", "more work")


def exit_status(verdicts: list[str]) -> int:
    """1 for a regression; else 2 if a case could not be measured, or none was compared; else 0."""
    if any(verdict in REGRESSIONS for verdict in verdicts):
        return 1
    return 2 if "error" in verdicts or set(verdicts) <= {"new", "skipped"} else 0
