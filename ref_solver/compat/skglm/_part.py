"""skglm's datafits and penalties, as descriptions of ours."""

from dataclasses import dataclass
from typing import Any, dataclass_transform

import numpy as np
from sklearn.base import BaseEstimator

from ref_solver.datafits import Datafit
from ref_solver.penalties import Groups, Penalty, Rows


@dataclass_transform(eq_default=False)
class Part(BaseEstimator):
    """A mutable record of arguments. Each subclass is a dataclass, and has nested parameters."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        dataclass(cls, eq=False, repr=False)  # type: ignore[call-overload]

    def _ours(self) -> Any:
        raise NotImplementedError


class DatafitPart(Part):
    """A datafit, which keeps nothing of the data."""

    def initialize(self, X: Any, y: Any) -> None:
        """Do nothing: there is nothing to compute ahead of a fit."""

    def initialize_sparse(self, X_data: Any, X_indptr: Any, X_indices: Any, y: Any) -> None:
        """Do nothing: there is nothing to compute ahead of a fit."""

    def value(self, y: Any, w: Any, Xw: Any) -> float:
        """Return the loss at the linear predictor `Xw`."""
        y, Xw = np.asarray(y, dtype=np.float64), np.asarray(Xw, dtype=np.float64)
        weights = np.asarray(getattr(self, "sample_weights", np.ones(len(y))))
        return self._ours().bind(y, weights / weights.sum()).value(Xw)


def ours(name: str, part: Any) -> Any:
    """Return the solver's own datafit or penalty for a part, which may already be that."""
    made = part._ours() if isinstance(part, Part) else part
    if not isinstance(made, Datafit if name == "datafit" else Penalty | Rows | Groups):
        raise ValueError(f"{name} must come from ref_solver or its compat.skglm, got {part!r}.")
    return made
