"""Where a curve has its points, and when it ends."""

import math
from typing import Any

from benchopt.stopping_criterion import StoppingCriterion

# Two digits beyond the 1e-6 that tables report, so that curves cross that level clearly.
TARGET = 1e-8
# Below double precision, asking a solver for more changes nothing.
SMALLEST_TOL = 1e-16

# The level whose time the tables report.
REPORTED = 1e-6
# A curve may pass over tolerances once a run takes this many seconds.
LONG_RUN = 1.0
# The most steps of tolerance from one point to the next: two decades.
MAX_STRIDE = 4

CERTIFICATE = "objective_certificate"


def next_stride(before: dict[str, Any], last: dict[str, Any], stride: int) -> int:
    """How many steps of tolerance to take next, when `stride` of them led from `before` to `last`.

    Each point is a restart, so a long run that would take barely longer than the last is not worth
    its cost. No tolerance is compared with a certificate: each solver has its own units.
    """
    if last["time"] < LONG_RUN:
        return 1
    most = min(2 * stride, MAX_STRIDE)
    if 0 < before["time"] < last["time"]:  # at this rate the next run takes at most twice as long
        most = min(most, int(stride / math.log2(last["time"] / before["time"])))
    if last[CERTIFICATE] > REPORTED:
        # A certificate can fall a decade per step, and a leap past that level would overstate the
        # time to it. One that has not moved may be stuck.
        decades = int(math.log10(min(last[CERTIFICATE], 1.0) / REPORTED))
        most = min(most, max(decades, 2 if last[CERTIFICATE] == before[CERTIFICATE] else 1))
    return max(most, 1)


class CertificateCriterion(StoppingCriterion):
    """Stops at the target certificate, or once one run takes the timeout. Never on slow progress.

    benchopt's own timeout adds up a curve's restarts and the judge's time, which cuts short the
    solvers that restart.
    """

    limit = math.inf
    stride = 1

    def __init__(self, key_to_monitor: str = "certificate", **options: Any) -> None:
        super().__init__(key_to_monitor=key_to_monitor, **options)

    def get_runner_instance(
        self, max_runs: int = 1, timeout: float | None = None, *args: Any, **options: Any
    ) -> StoppingCriterion:
        criterion = super().get_runner_instance(max_runs, None, *args, **options)
        criterion.timeout = timeout
        criterion.limit = math.inf if timeout is None else timeout
        return criterion

    def should_stop(
        self, stop_val: Any, objective_list: list[dict[str, Any]]
    ) -> tuple[bool, str, Any]:
        row = objective_list[-1]
        # benchopt drops a curve whose metric leaps, but a rough iterate may have no finite gap.
        bounded = row | {CERTIFICATE: min(row[CERTIFICATE], 1.0)}
        stop, status, following = super().should_stop(stop_val, [bounded])
        if not stop and row["time"] >= self.limit:
            return True, "timeout", stop_val
        if not stop and self.strategy == "tolerance" and len(objective_list) > 1:
            self.stride = next_stride(objective_list[-2], row, self.stride)
            for _ in range(self.stride - 1):
                if following > SMALLEST_TOL:
                    following = self.get_next_stop_val(following)
        return stop, status, following

    def check_convergence(self, objective_list: list[dict[str, Any]]) -> tuple[bool, float]:
        row = objective_list[-1]
        certificate = row[CERTIFICATE]
        exhausted = self.strategy == "tolerance" and row["stop_val"] <= SMALLEST_TOL
        if certificate <= TARGET or exhausted:
            return True, 1.0
        return False, math.log(min(certificate, 1)) / math.log(TARGET)


class CurveCriterion(CertificateCriterion):
    """Also tells a `SuiteSolver` where its curve stands, which benchopt has no hook for."""

    def init_stop_val(self) -> Any:
        self.solver.begin_point()
        return super().init_stop_val()

    def should_stop(
        self, stop_val: Any, objective_list: list[dict[str, Any]]
    ) -> tuple[bool, str, Any]:
        solver = self.solver
        objective_list[-1]["time"] -= solver.compiler.seconds + solver.transfer_seconds
        stop, status, following = super().should_stop(stop_val, objective_list)
        if not stop and solver.ignores_budget(solver.problem):
            stop, status = True, "done"
        if stop:
            solver.release()
        elif self.strategy != "callback":
            solver.begin_point()
        return stop, status, following
