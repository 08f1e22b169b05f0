"""skglm's datafits and penalties, as descriptions of ours."""

from dataclasses import dataclass
from typing import Any, dataclass_transform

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


def ours(name: str, part: Any) -> Any:
    """Return the solver's own datafit or penalty for a part, which may already be that."""
    made = part._ours() if isinstance(part, Part) else part
    if not isinstance(made, Datafit if name == "datafit" else Penalty | Rows | Groups):
        raise ValueError(f"{name} must come from ref_solver or its compat.skglm, got {part!r}.")
    return made
