"""An estimator for any datafit and penalty."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields, is_dataclass, replace
from typing import Any, ClassVar, Self

from ref_solver.datafits import Datafit, Quadratic
from ref_solver.estimators.base import LinearModel, SingleFit
from ref_solver.estimators.options import FitOptions, documented
from ref_solver.penalties import L1, Groups, Penalty, Rows


class WithParts(LinearModel):
    """A model whose parts' fields are nested parameters, as in `penalty__alpha`."""

    #: The parts, each with what None stands for.
    _parts: ClassVar[dict[str, Any]] = {"datafit": Quadratic(), "penalty": L1(0.01)}

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters; with `deep`, the datafit's and the penalty's too."""
        params = super().get_params(deep)
        for part in self._parts if deep else ():
            nested = _fields(self._part(part, params[part]))
            params |= {f"{part}__{name}": value for name, value in nested.items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters. A nested one replaces the datafit or penalty, which are immutable."""
        for part in self._parts:
            names = [name for name in params if name.startswith(f"{part}__")]
            changes = {name.removeprefix(f"{part}__"): params.pop(name) for name in names}
            given = params.get(part, getattr(self, part))
            old = self._part(part, given)
            # `set_params(**get_params())` leaves None as it is.
            same = all(_fields(old).get(name, old) is value for name, value in changes.items())
            if not same:
                params[part] = _changed(old, changes)
        return super().set_params(**params)

    def _part(self, part: str, given: Any) -> Any:
        return self._parts[part] if given is None else given


@dataclass(eq=False, repr=False)
class AnyModel(FitOptions, WithParts):
    """A model given by its datafit and its penalty."""

    datafit: Datafit | None = None
    penalty: Penalty | Rows | Groups | None = None
    _: KW_ONLY
    standardize: bool = False
    relax: float | Sequence[float] = 1.0
    class_weight: dict[Any, float] | str | None = None

    def _datafit(self) -> Datafit:
        return self._part("datafit", self.datafit)

    def _penalty(self) -> Any:
        if not isinstance(self._datafit(), Datafit):
            raise ValueError(f"datafit must be one such as Quadratic(), got {self.datafit!r}.")
        if self.class_weight is not None and not hasattr(self, "decision_function"):
            raise ValueError(f"class_weight needs a classifier's datafit, got {self._datafit()}.")
        return self._part("penalty", self.penalty)


def _fields(part: Any) -> dict[str, Any]:
    """Return a part's fields. Those of the penalty inside Rows or Groups count as its own."""
    if not is_dataclass(part) or isinstance(part, type):
        return {}
    own = {field.name: getattr(part, field.name) for field in fields(part)}
    return _fields(own.pop("penalty")) | own if isinstance(part, Rows | Groups) else own


def _changed(part: Any, changes: dict[str, Any]) -> Any:
    unknown = sorted(set(changes) - set(_fields(part)))
    if unknown:
        raise ValueError(f"{part!r} has no parameter {unknown[0]!r}.")
    if isinstance(part, Rows | Groups):
        inner = {name: changes.pop(name) for name in list(changes) if name != "groups"}
        changes["penalty"] = replace(part.penalty, **inner)
    return replace(part, **changes)


@documented
@dataclass(eq=False, repr=False)
class GeneralizedLinearEstimator(AnyModel, SingleFit):
    """Minimise ``datafit(y, X w + b) + penalty(w)``.

    It is a classifier if its datafit `classifies`, as `Logistic`, `Multinomial`, `SquaredHinge`
    and `SVMDual` do. With `SVMDual` the intercept is penalised, as in `LinearSVC`.

    Parameters
    ----------
    datafit : Datafit
        ``Quadratic()`` by default.
    penalty : Penalty, Rows or Groups
        ``L1(0.01)`` by default.
    """

    _: KW_ONLY
    warm_start: bool = False
