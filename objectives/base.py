"""What every problem has: checked parameters, prepared data, and a way to judge a solution."""

import copy
import math
from typing import Any, ClassVar, Self

import numpy as np
from scipy import sparse

from benchmark_sparse_glm.errors import SuiteError, WrongTarget

from .arrays import Matrix, as_layout, scale_columns
from .design import Design
from .targets import CLASSES, TWO_LABELS, Kind

PROBLEMS: dict[str, type["Problem"]] = {}


class Problem:
    """One optimisation problem on one data set. Solvers read its attributes and never edit them.

    Attributes
    ----------
    X : float64; CSC or Fortran-ordered, or CSR or C-ordered where `row_major`.
    y : shape (n,), or (n, T) where `multitask`; -1 or +1 where `classification`.
    alpha : the penalty's strength, `reg * alpha_max`. The loss is averaged over samples.
    alphas : the grid of a path or a cross-validation, decreasing; for a single fit, `alpha` alone.
    base : the name of the single fit that a path or a cross-validation repeats.
    parameters : the resolved parameters, each also an attribute.
    derived : how y was made from a simulated target of another kind; empty if it is as given.
    """

    name: ClassVar[str]
    base: ClassVar[str]
    is_path: ClassVar[bool] = False
    is_cv: ClassVar[bool] = False
    defaults: ClassVar[dict[str, Any]] = {"reg": 0.01, "fit_intercept": False}
    convex: ClassVar[bool] = True
    classification: ClassVar[bool] = False
    multitask: ClassVar[bool] = False
    target_kind: ClassVar[Kind | None] = None  # any numbers, or two labels where `classification`
    row_major: ClassVar[bool] = False
    # Scale columns to norm sqrt(n), after centring if there is an intercept: then L_j = 1.
    scaled: ClassVar[bool] = False

    derived: str = ""
    fit_intercept: bool = False
    reg: float
    alpha: float
    alpha_max: float
    alphas: np.ndarray
    n_alphas: int
    l1_ratio: float = 1.0
    gamma: float
    C: float
    groups: np.ndarray
    n_folds: int
    folds: np.ndarray
    null_value: float
    # The loss of a perfect fit. Errors are measured against the null model's excess over it.
    saturated_value: float = 0.0
    _design: Design | None = None

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            PROBLEMS[cls.name] = cls
            if not (cls.is_path or cls.is_cv):
                cls.base = cls.name

    def __init__(
        self, X: Matrix, y: np.ndarray, *, simulated: bool = False, **parameters: Any
    ) -> None:
        self.parameters = self.resolve(**parameters)
        vars(self).update(self.parameters)
        self.simulated = simulated
        named = getattr(y, "codes_of_names", False)
        if named and not (self.classification or self.target_kind is CLASSES):
            raise WrongTarget(f"{self.name} does not take named classes; multinomial does")
        y = np.asarray(y, dtype=float)
        if y.ndim == 2 and y.shape[1] == 1:
            y = y[:, 0]
        self.y = np.ascontiguousarray(self.read_target(y))
        self.X = as_layout(X, self.row_major)
        if self.scaled:
            self.X = scale_columns(self.X, centre=self.fit_intercept)
        self.prepare()

    def read_target(self, y: np.ndarray) -> np.ndarray:
        """The data's target, as this problem's kind of target."""
        if self.multitask and y.ndim == 1:
            raise WrongTarget(
                f"{self.name} needs several targets, as in simulated[n_tasks=5] or "
                "file[target=[['a','b']]]"
            )
        if not self.multitask and y.ndim == 2:
            raise WrongTarget(f"{self.name} needs one target, and the data has {y.shape[1]}")
        if self.classification:
            y = self.of_kind(TWO_LABELS, y)
            return np.where(y == y.max(), 1.0, -1.0)
        return self.of_kind(self.target_kind, y) if self.target_kind else y

    def of_kind(self, kind: Kind, y: np.ndarray) -> np.ndarray:
        """y itself. Only simulated data may have another target in the place of its own."""
        if not (fault := kind.fault(y)):
            return y
        if not self.simulated or y.ndim > 1:
            raise WrongTarget(f"{self.name} needs {kind.needs}, and the target {fault}")
        self.derived = kind.how
        return kind.derive(y)

    @property
    def shift_is_free(self) -> bool:
        """Whether a constant can be added to the predictor at no cost."""
        return self.fit_intercept

    @property
    def design(self) -> Design:
        if self._design is None or self._design.X is not self.X:
            self._design = Design(self.X, centre=self.shift_is_free)
        return self._design

    @property
    def outputs(self) -> tuple[int, ...]:
        """The shape of one sample's predictor: (), or the number of tasks or classes."""
        return self.y.shape[1:]

    @property
    def coef_shape(self) -> tuple[int, ...]:
        return (self.X.shape[1], *self.outputs)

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
        if self._design is not None:
            other._design = copy.copy(self.design)
            other._design.X = other.X
        return other

    def zeros(self) -> np.ndarray:
        """Zero coefficients, in the shape that `evaluate` expects."""
        return np.zeros(self.coef_shape)

    def prepare(self) -> None:
        """Derive `alpha` and the certificate's scale from the data."""
        raise NotImplementedError

    def set_alpha(self, alpha_max: float) -> None:
        if not alpha_max > 0:
            raise SuiteError("no feature is correlated with the target, so alpha_max is 0")
        self.alpha_max = float(alpha_max)
        self.alpha = self.reg * self.alpha_max
        self.alphas = np.array([self.alpha])

    def set_grid(self) -> None:
        if self.reg >= 1 or self.n_alphas < 2:
            raise SuiteError(f"{self.name} needs reg below 1 and n_alphas of at least 2")
        self.alphas = np.geomspace(self.alpha_max, self.alpha, self.n_alphas)

    def evaluate(self, coef: Any, intercept: Any = 0.0, **rest: Any) -> dict[str, float]:
        """Return the `value`, `certificate` and `support_size` of a solution."""
        coef = self.checked(coef, intercept)
        return metrics(*self.judge(coef, intercept), self.support_size(coef))

    def bounds(self, coef: Any, intercept: Any = 0.0, **rest: Any) -> tuple[np.ndarray, np.ndarray]:
        """For each alpha, the objective and a lower bound on its optimum (-inf if none)."""
        value = self.evaluate(coef, intercept, **rest)["value"]
        return np.array([value]), np.array([-np.inf])

    def suboptimality(self, values: Any, optimum: Any) -> float:
        """The worst excess of `values` over `optimum`, relative to the null model's objective."""
        return float(np.max(np.subtract(values, optimum))) / (
            self.null_value - self.saturated_value
        )

    def checked(self, coef: Any, intercept: Any) -> Any:
        """`coef` as an array of the problem's shape, given that the solution is admissible."""
        if not self.fit_intercept and np.any(intercept):
            raise ValueError("the solver returned an intercept, and the problem has none")
        return self.shaped(coef)

    def shaped(self, coef: Any) -> Any:
        if sparse.issparse(coef) and math.prod(coef.shape) == math.prod(self.coef_shape):
            return np.asarray(coef.toarray(), dtype=float).reshape(self.coef_shape)
        if np.shape(coef) != self.coef_shape:
            raise ValueError(f"coef has shape {np.shape(coef)}, not {self.coef_shape}")
        return np.asarray(coef, dtype=float)

    def support_size(self, coef: Any) -> int:
        return int(np.count_nonzero(coef.any(axis=1) if self.multitask else coef))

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


def below(values: Any, lower: Any) -> np.ndarray:
    """Lower bounds, never NaN or above the values: an excess is rounding, and is mirrored."""
    lower = np.where(lower > values, 2 * values - lower, lower)
    return np.where(np.isfinite(lower), lower, -np.inf)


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
