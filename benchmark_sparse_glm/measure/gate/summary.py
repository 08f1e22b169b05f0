"""A comparison as a short table, as Markdown for a job summary, and as JSON."""

import statistics
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from benchmark_sparse_glm.measure.gate.revision import Revision
from benchmark_sparse_glm.measure.gate.verdict import CONFIDENCE, Outcome, Side, exit_status
from benchmark_sparse_glm.measure.machine import describe_machine, versions
from benchmark_sparse_glm.measure.table import grid, seconds, setting
from benchmark_sparse_glm.suite.judge import GIVEN

FORMAT = 2
HEADLINES = ("No regression", "Regression", "Could not measure")
_DETAILS: dict[str, Callable[[Side], str]] = {
    "Time": lambda side: seconds(statistics.median(side.seconds)) if side.seconds else "-",
    "Peak memory": lambda side: f"{(side.peak_bytes or 0) / 1e6:.1f} MB",
}
_OF_PLUGIN = {"Budget": lambda side: f"{side.budget:g}"}
_OF_OURS: dict[str, Callable[[Side], str]] = {
    "Passes": lambda side: str(side.work["passes"]),
    "Outer iterations": lambda side: str(side.work["outer_iterations"]),
    "First fit": lambda side: seconds(side.first_fit_seconds or 0),
}


@dataclass(frozen=True)
class Summary:
    base: Revision
    head: Revision
    outcomes: list[Outcome]
    threshold: float

    @property
    def status(self) -> int:
        return exit_status([outcome.verdict(self.threshold)[0] for outcome in self.outcomes])

    def text(self) -> str:
        return f"{self._sides()}\n\n{self._verdicts()}\n\n{HEADLINES[self.status]}."

    def markdown(self) -> str:
        shown = _DETAILS | (_OF_PLUGIN if self.head.plugin else _OF_OURS)
        details = [[o.name, *(_change(o, show) for show in shown.values())] for o in self.outcomes]
        parts = (
            f"## {HEADLINES[self.status]}",
            self._sides(),
            self._verdicts(),
            f"Ratios are head over base. The threshold is {100 * self.threshold:g}%.",
            grid(["Base → head", *shown], details),
            setting(describe_machine(), versions()),
        )
        return "\n\n".join(parts) + "\n"

    def record(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "plugin": self.head.plugin and self.head.plugin.as_posix(),
            "status": self.status,
            "threshold": self.threshold,
            "confidence": CONFIDENCE,
            "machine": describe_machine(),
            "versions": versions(),
            **{
                side: {"name": found.name, "commit": found.commit, "digest": found.digest}
                for side, found in (("base", self.base), ("head", self.head))
            },
            "cases": {outcome.name: self._case(outcome) for outcome in self.outcomes},
        }

    def _case(self, outcome: Outcome) -> dict[str, Any]:
        verdict, reason = outcome.verdict(self.threshold)
        ratio = outcome.interval()
        fields = ("error", "value", "work", "peak_bytes", "first_fit_seconds", "seconds", "budget")
        return {
            "verdict": verdict,
            "reason": reason,
            "time_ratio": ratio and ratio._asdict(),
            "target": outcome.derived or GIVEN,
            "rounds": len(outcome.log_ratios),
            "base": {name: getattr(outcome.base, name) for name in fields},
            "head": {name: getattr(outcome.head, name) for name in fields},
        }

    def _sides(self) -> str:
        rows = [
            [side, found.name, (found.commit or "-")[:12], found.digest]
            for side, found in (("base", self.base), ("head", self.head))
        ]
        return grid(["Side", "Revision", "Commit", "Digest of its files"], rows)

    def _verdicts(self) -> str:
        rows = []
        for outcome in self.outcomes:
            ratio, base, head = outcome.interval(), outcome.base, outcome.head
            time = f"{ratio.estimate:.2f} ({ratio.low:.2f} to {ratio.high:.2f})" if ratio else "-"
            work = "-"
            if not (base.error or head.error):
                old, new = (side.budget or max(1, side.work["entries"]) for side in (base, head))
                work = f"{old:g} → {new:g}" if head.budget else f"{new / old:.2f}"
            verdict = ": ".join(filter(None, outcome.verdict(self.threshold)))
            rows.append([outcome.name, time, work, verdict])
        work = "Budget" if self.head.plugin else "Entries ratio"
        return grid(["Case", f"Time ratio ({CONFIDENCE:.0%})", work, "Verdict"], rows)


def _change(outcome: Outcome, show: Callable[[Side], str]) -> str:
    return " → ".join("-" if side.error else show(side) for side in (outcome.base, outcome.head))
