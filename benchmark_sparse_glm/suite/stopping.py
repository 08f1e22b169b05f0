"""When a curve ends."""

import math
from typing import Any

from benchopt.stopping_criterion import StoppingCriterion

# Two digits beyond the 1e-6 that tables report, so that curves cross that level clearly.
TARGET = 1e-8
# Below double precision, asking a solver for more changes nothing.
SMALLEST_TOL = 1e-16

CERTIFICATE = "objective_certificate"


class CertificateCriterion(StoppingCriterion):
    """Stops at the target certificate, or once one run takes the timeout. Never on slow progress.

    benchopt's own timeout adds up a curve's restarts and the judge's time, which cuts short the
    solvers that restart.
    """

    limit = math.inf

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
        objective_list[-1]["time"] -= solver.compiler.seconds
        stop, status, following = super().should_stop(stop_val, objective_list)
        if not stop and solver.ignores_budget(solver.problem):
            stop, status = True, "done"
        if stop:
            solver.release()
        elif self.strategy != "callback":
            solver.begin_point()
        return stop, status, following
