"""When a curve ends."""

import math
from typing import Any

from benchopt.stopping_criterion import StoppingCriterion

# Two digits beyond the 1e-6 that tables report, so that curves cross that level clearly.
TARGET = 1e-8
# Below double precision, asking a solver for more changes nothing.
SMALLEST_TOL = 1e-16


class CertificateCriterion(StoppingCriterion):
    """Stops at the target certificate, never on slow progress. benchopt adds its timeout."""

    def __init__(self, key_to_monitor: str = "certificate", **options: Any) -> None:
        super().__init__(key_to_monitor=key_to_monitor, **options)

    def check_convergence(self, objective_list: list[dict[str, Any]]) -> tuple[bool, float]:
        row = objective_list[-1]
        certificate = row["objective_certificate"]
        exhausted = self.strategy == "tolerance" and row["stop_val"] <= SMALLEST_TOL
        if certificate <= TARGET or exhausted:
            return True, 1.0
        return False, math.log(min(certificate, 1)) / math.log(TARGET)
