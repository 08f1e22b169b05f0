"""What every problem has: checked parameters, prepared data, and a way to judge a solution."""

import copy
import math
from typing import Any, ClassVar, Self

import numpy as np

from benchmark_sparse_glm.errors import SuiteError

from .arrays import Matrix, as_layout, scale_columns, to_signs

PROBLEMS: dict[str, type["Problem"]] = {}


class Problem:
    """One optimisation problem on one data set. Solvers read its attributes and never edit them.

    Attributes
    ----------
    X : float64; CSC or Fortran-ordered, or CSR or C-ordered where `row_major`.
    y : shape (n,), or (n, T) where `multitask`; -1 or +1 where `classification`.
    alpha : the penalty's strength, `reg * alpha_max`. The loss is averaged over samples.
    parameters : the resolved parameters, each also an attribute.
    """

    name: ClassVar[str]
    defaults: ClassVar[dict[str, Any]] = {"reg": 0.01, "fit_intercept": False}
    convex: ClassVar[bool] = True
    classification: ClassVar[bool] = False
    multitask: ClassVar[bool] = False
    row_major: ClassVar[bool] = False
    # Scale columns to norm sqrt(n), after centring if there is an intercept: then L_j = 1.
    scaled: ClassVar[bool] = False

    fit_intercept: bool = False
    reg: float
    alpha: float
    alpha_max: float
    alphas: np.ndarray
    n_alphas: int
    l1_ratio: float = 1.0
    gamma: float
    C: float

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            PROBLEMS[cls.name] = cls

    def __init__(self, X: Matrix, y: np.ndarray, **parameters: Any) -> None:
        self.parameters = self.resolve(**parameters)
        vars(self).update(self.parameters)
        y = np.asarray(y, dtype=float)
        if y.ndim == 2 and y.shape[1] == 1:
            y = y[:, 0]
        if self.multitask and y.ndim == 1:
            raise SuiteError(f"{self.name} needs several targets, as in simulated[n_tasks=5]")
        if not self.multitask and y.ndim == 2:
            raise SuiteError(f"{self.name} needs one target, and the data has {y.shape[1]}")
        self.y = to_signs(y) if self.classification else np.ascontiguousarray(y)
        self.X = as_layout(X, self.row_major)
        if self.scaled:
            self.X = scale_columns(self.X, centre=self.fit_intercept)
        self.prepare()

    @classmethod
    def resolve(cls, **parameters: Any) -> dict[str, Any]:
        """Check the parameters, and put this problem's default in the place of each None."""
        resolved = dict(cls.defaults)
        for key, value in parameters.items():
            if value is None or (key == "fit_intercept" and value is False and key not in resolved):
                continue
            if key not in resolved:
                raise SuiteError(f"{cls.name} takes no {key}; it takes {', '.join(resolved)}")
            resolved[key] = _parse(key, value, type(resolved[key]))
        return resolved

    @classmethod
    def label(cls, **parameters: Any) -> str:
        """The name in results: the first parameter, and any other that is not at its default."""
        items = enumerate(cls.resolve(**parameters).items())
        shown = [f"{k}={v}" for rank, (k, v) in items if rank == 0 or v != cls.defaults[k]]
        return f"{cls.name}[{','.join(shown)}]"

    def with_layout(self, row_major: bool) -> Self:
        """The same problem with X stored by rows or by columns."""
        other = copy.copy(self)
        other.X = as_layout(self.X, row_major)
        return other

    def zeros(self) -> np.ndarray:
        """Zero coefficients, in the shape that `evaluate` expects."""
        return np.zeros((self.X.shape[1], *self.y.shape[1:]))

    def prepare(self) -> None:
        """Derive `alpha` and the certificate's scale from the data."""
        raise NotImplementedError

    def set_alpha(self, alpha_max: float) -> None:
        if not alpha_max > 0:
            raise SuiteError("no feature is correlated with the target, so alpha_max is 0")
        self.alpha_max = float(alpha_max)
        self.alpha = self.reg * self.alpha_max

    def evaluate(self, coef: Any, intercept: Any = 0.0, **dual: Any) -> dict[str, float]:
        """Return the `value`, `certificate` and `support_size` of a solution."""
        coef = np.asarray(coef, dtype=float)
        if coef.shape != self.zeros().shape:
            raise ValueError(f"coef has shape {coef.shape}, not {self.zeros().shape}")
        if not self.fit_intercept and np.any(intercept):
            raise ValueError("the solver returned an intercept, and the problem has none")
        value, certificate = self.judge(coef, intercept)
        support = np.count_nonzero(coef.any(axis=1) if self.multitask else coef)
        return metrics(value, certificate, support)

    def judge(self, coef: np.ndarray, intercept: Any) -> tuple[float, float]:
        """Return the objective's value and the certificate."""
        raise NotImplementedError


def metrics(value: float, certificate: float, support_size: Any) -> dict[str, float]:
    """A result row. Rounding can make a gap slightly negative; its size is then the noise floor."""
    return {
        "value": float(value),
        "certificate": abs(float(certificate)),
        "support_size": int(support_size),
    }


def _parse(key: str, value: Any, kind: type) -> Any:
    if kind is bool:
        if value not in (True, False):
            raise SuiteError(f"{key} must be True or False, not {value!r}")
        return bool(value)
    try:
        number = float(value)  # YAML delivers 1e-3 as a string
    except (TypeError, ValueError):
        number = math.nan
    if not 0 < number < math.inf or kind(number) != number:
        what = "whole number" if kind is int else "number"
        raise SuiteError(f"{key} must be a positive {what}, not {value!r}")
    return kind(number)
