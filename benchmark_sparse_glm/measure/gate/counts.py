"""Work counts against a committed baseline: a check on speed that needs no clock."""

import json
import statistics
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.measure.case import Case
from benchmark_sparse_glm.measure.gate import fit
from benchmark_sparse_glm.measure.record import read_json
from benchmark_sparse_glm.measure.table import grid, write_text
from benchmark_sparse_glm.suite import Problem
from benchmark_sparse_glm.suite.judge import announce_target

FORMAT = 1
UPDATE = "sparse-glm counts --update"
# Another CPU rounds differently, which can cost one case an extra outer iteration or two.
# That evens out over the cases, so the mean is held more tightly than any one of them.
CASE_MARGIN, MEAN_MARGIN, SPARE_ITERATIONS = 1.35, 1.1, 2


def pose(case: Case, benchmark: Path | None = None) -> Problem:
    problem = case.pose(benchmark)
    if problem.is_cv:
        raise SuiteError(f"case {case.name}: fits and paths are tracked, not cross-validation")
    announce_target(case.name, problem.derived)
    return problem


def count_work(case: Case, problem: Problem) -> dict[str, Any]:
    """The installed solver's counts on one case. Raises WrongAnswer if it does not solve it."""
    with threadpool_limits(1):
        reply = fit.fit(problem)
    try:
        fit.judge(problem, reply["answer"])
    except fit.WrongAnswer as error:
        raise fit.WrongAnswer(f"{case.name}: {error}") from None
    return describe(case, problem) | {"work": reply["work"]}


def describe(case: Case, problem: Problem) -> dict[str, Any]:
    return {"settings": case.settings} | ({"target": problem.derived} if problem.derived else {})


def measure(cases: Sequence[Case]) -> dict[str, Any]:
    return {case.name: count_work(case, pose(case)) for case in cases}


def write_baseline(path: Path, found: dict[str, Any]) -> None:
    write_text(path, json.dumps({"format": FORMAT, "cases": found}, indent=1) + "\n")


def read_baseline(path: Path) -> dict[str, Any]:
    if not path.exists():
        raise SuiteError(f"{path} does not exist; create it with `{UPDATE}`")
    return read_json(path, "a baseline of work counts", [FORMAT], _baseline)


def _baseline(stored: dict[str, Any]) -> dict[str, Any]:
    return {
        name: {"settings": case["settings"], "work": {k: int(case["work"][k]) for k in fit.COUNTS}}
        for name, case in stored["cases"].items()
    }


def check(baseline: dict[str, Any], found: dict[str, Any]) -> tuple[bool, str]:
    """Whether the counts are within their margins, and a report."""
    for name in sorted({*baseline, *found}):
        if baseline.get(name, {}).get("settings") != found.get(name, {}).get("settings"):
            raise SuiteError(f"the case {name} differs from the baseline's; run `{UPDATE}`")
    rows, ratios, passed = [], [], True
    for name, case in found.items():
        old, new = baseline[name]["work"], case["work"]
        over = [
            k for k in fit.COUNTS if new[k] > max(CASE_MARGIN * old[k], old[k] + SPARE_ITERATIONS)
        ]
        passed &= not over
        ratios.append(max(new["entries"], 1) / max(old["entries"], 1))
        verdict = f"more {', '.join(over)}" if over else "ok"
        rows.append([name, *(f"{old[k]:,} → {new[k]:,}" for k in fit.COUNTS), verdict])

    mean = statistics.geometric_mean(ratios)
    passed &= mean <= MEAN_MARGIN
    report = f"{grid(['Case', *fit.COUNTS, 'Verdict'], rows)}\n\n"
    report += f"Entries touched: {mean:.2f} times the baseline's, in geometric mean."
    if not passed:
        report += f"\nThe solver works more. If `sparse-glm compare` clears it, run `{UPDATE}`."
    elif mean < 1 / MEAN_MARGIN:
        report += f"\nThe solver works less. Keep that gain with `{UPDATE}`."
    return passed, report
