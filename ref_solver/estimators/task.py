"""What an estimator asks of the solver, with the answers in scikit-learn's layout."""

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, field, replace
from typing import Any

import numpy as np
from sklearn import exceptions

from ref_solver import result
from ref_solver._frames import Encoding
from ref_solver._typing import Floats, Indices
from ref_solver.datafits import Datafit, Multinomial, SVMDual
from ref_solver.design.fold_products import FoldProducts
from ref_solver.estimators.named import Columns
from ref_solver.path import alpha_max, path
from ref_solver.solve import solve

_BY_ALPHA = "rows", "intercepts", "n_iters", "certificates", "alphas", "objectives"


class ConvergenceWarning(result.ConvergenceWarning, exceptions.ConvergenceWarning):
    """An estimator stopped short. A filter on either parent class catches it."""


@dataclass(frozen=True)
class Fitted:
    """A model. `coef` is (n_outputs, n_features), or (n_features,) for a regression on one y."""

    coef: Floats
    intercept: float | Floats
    n_iter: int
    certificate: float
    converged: bool
    dual_coef: Floats | None = None


@dataclass(frozen=True)
class FittedPath:
    """The solver's models along a path, by alpha. Several outputs add a last axis.

    `rows` holds the coefficients of the features in `support`; all others are zero.
    """

    support: Indices
    rows: Floats
    intercepts: Floats
    n_iters: Indices
    certificates: Floats
    alphas: Floats = field(default_factory=lambda: np.empty(0))
    objectives: Floats = field(default_factory=lambda: np.empty(0))
    work: result.Work = field(default_factory=result.Work)

    def missed(self, tol: float) -> list[tuple[int, float]]:
        """Return the iterations and certificate of each fit that fell short of its minimiser."""
        short = ~(self.certificates <= tol) & (self.certificates != np.inf)
        pairs = zip(self.n_iters[short].tolist(), self.certificates[short].tolist(), strict=True)
        return list(pairs)

    def take(self, index: list[int]) -> "FittedPath":
        """Return some of the models."""
        return replace(self, **{name: getattr(self, name)[index] for name in _BY_ALPHA})

    def on(self, support: Indices) -> "FittedPath":
        """Return the same models, with a column for each of these sorted features."""
        rows = np.zeros((len(self.rows), support.size, *self.rows.shape[2:]))
        rows[:, support.searchsorted(self.support)] = self.rows
        return replace(self, support=support, rows=rows)

    @staticmethod
    def joined(parts: Sequence["FittedPath"]) -> "FittedPath":
        """Return one path after another."""
        support = np.unique(np.concatenate([part.support for part in parts]))
        parts = [part.on(support) for part in parts]
        arrays = {name: np.concatenate([getattr(p, name) for p in parts]) for name in _BY_ALPHA}
        return FittedPath(support, **arrays, work=_total_work(parts))


@dataclass(frozen=True)
class Task:
    """One problem for the solver, or one per column of `y` if `separate`."""

    X: Any
    y: Floats
    datafit: Datafit
    penalty: Any
    sample_weight: Floats | None
    offset: Floats | None
    fit_intercept: bool
    standardize: bool
    tol: float
    max_iter: int
    separate: bool = False
    #: How X came from the columns of a frame, if it did.
    encoding: Encoding | None = None
    #: A classifier's classes, and each sample's index among them.
    classes: np.ndarray | None = None
    codes: Indices | None = None
    #: The names of y's columns, if it is a frame.
    target_names: np.ndarray | None = None
    #: The columns that were named as the offset or the strata, if any.
    columns: Columns | None = None
    #: The factors on each class that are part of `sample_weight`, and the weights without them.
    given_weight: Floats | None = None
    class_factors: Floats | None = None
    #: The value of a last column of X that stands in for the intercept, or 0 if there is none.
    constant: float = 0.0
    #: Whether the loss is a sum, not a mean. A path is then given values of its factor C.
    summed: bool = False
    #: The labels of a Cox model's strata, which the last column of y indexes.
    strata: np.ndarray | None = None
    #: Scores a fold's models by a user's scorer, if that must see a model of a special kind.
    apply_scorer: Callable[..., list[float]] | None = None
    #: What the paths of a cross-validation on this X share.
    products: FoldProducts | None = None

    @property
    def takes_c(self) -> bool:
        """Whether a path's values are those of C, so that the penalty weakens as they grow."""
        return self.summed or isinstance(self.datafit, SVMDual)

    @property
    def scalar(self) -> Any:
        """The penalty on each coefficient, row or group."""
        return getattr(self.penalty, "penalty", self.penalty)

    @property
    def is_ridge(self) -> bool:
        """Whether the penalty is smooth at zero, so that no alpha gives the null model."""
        unit = replace(self.scalar, alpha=1.0) if hasattr(self.scalar, "alpha") else None
        return unit is not None and unit.slope(0.0, 1.0, *unit.parameters) == 0

    def feature_groups(self) -> Indices:
        """Return each feature's group. Without groups, each is its own."""
        if not hasattr(self.penalty, "partition"):
            return np.arange(self.X.shape[1])
        order, sizes = self.penalty.partition(self.X.shape[1])
        return np.arange(sizes.size).repeat(sizes)[order.argsort()]

    def penalty_weights(self) -> Floats:
        """Return the factor on each feature's penalty, or on that of its group."""
        if self.scalar.weights is None:
            return np.ones(self.X.shape[1])
        weights, groups = np.array(self.scalar.weights), self.feature_groups()
        if weights.size != groups.max() + 1:
            unit = "group" if hasattr(self.penalty, "partition") else "feature"
            raise ValueError(
                f"weights must have one entry per {unit}, {groups.max() + 1} in all, "
                f"got {weights.size}."
            )
        return weights[groups]

    def scoring_weight(self, rows: Indices) -> Floats | None:
        """Return the weights that the user gave these samples, if any."""
        weights = self.sample_weight if self.class_factors is None else self.given_weight
        return None if weights is None else weights[rows]

    def parts(self) -> list["Task"]:
        """Return a task for each of the solver's problems."""
        if not self.separate:
            return [self]
        names = ("y", "offset", "sample_weight")
        return [
            replace(self, separate=False, **{name: problem[name] for name in names})
            for problem in self._problems()
        ]

    def rows(self, rows: Indices) -> "Task":
        """Return the task on these samples."""
        names = "X", "y", "sample_weight", "given_weight", "offset", "codes"
        fields = {name: getattr(self, name) for name in names}
        taken = {name: value[rows] for name, value in fields.items() if value is not None}
        return replace(self, products=None, **taken)

    def only(self, rows: Indices) -> "Task":
        """Like `rows`, but by giving the other samples no weight, so that X is not copied."""
        counts = np.bincount(rows, minlength=len(self.y)).astype(np.float64)
        if self.datafit.shift_invariant and counts.max() > 1:  # to Cox, repeated rows are ties
            return self.rows(rows)
        weights = counts if self.sample_weight is None else counts * self.sample_weight
        return replace(self, sample_weight=weights)

    def alpha_max(self) -> float:
        """Return the least alpha that gives the null model in every problem."""
        return max(alpha_max(**problem) for problem in self._problems())

    def solve(self, start: Floats | None) -> Fitted:
        """Fit from `start`, which has a row per output, or from zero."""
        problems = self._problems()
        starts: Any = [None] * len(problems)
        if start is not None:
            starts = start if len(start) == len(problems) else [start.T]
        mute_solver()
        fits = [
            solve(**problem, coef_init=init, tol=self.tol, max_iter=self.max_iter)
            for problem, init in zip(problems, starts, strict=True)
        ]
        duals = [fit.dual_coef for fit in fits if fit.dual_coef is not None]
        fitted = self._join([(f.coef, f.intercept, f.n_iter, f.certificate) for f in fits])
        return replace(fitted, dual_coef=np.array(duals)) if duals else fitted

    def path(self, alphas: Floats, start: FittedPath | None = None, **limits: Any) -> FittedPath:
        """Fit for each alpha, from the strongest penalty, until any problem reaches a limit.

        `start` is the fit before the first. It is fitted again, so that a limit can end the path
        right after it.
        """
        if start is None:
            return self._path(alphas, None, limits)
        coef = None if self.takes_c else start.on(np.arange(self.X.shape[1])).rows[0]
        fits = self._path(np.r_[start.alphas, alphas], coef, limits)
        return fits.take(list(range(1, fits.alphas.size)))

    def _path(self, alphas: Floats, start: Floats | None, limits: dict[str, Any]) -> FittedPath:
        mute_solver()
        options: dict[str, Any] = dict(limits, tol=self.tol, max_iter=self.max_iter)
        paths = []
        for k, problem in enumerate(self._problems()):
            options["coef_init"] = start[:, k] if self.separate and start is not None else start
            strengths = 1 / (alphas * _total_weight(problem)) if self.summed else alphas
            paths.append(path(**problem, alphas=strengths, _products=self.products, **options))
            alphas = alphas[: paths[-1].alphas.size]
        supports, rows = zip(*(fits._on_support() for fits in paths), strict=True)
        if not self.separate:
            (fits,) = paths
            state = fits.n_iters, fits.certificates, alphas, fits.objectives, fits.work
            return FittedPath(supports[0], rows[0], fits.intercepts, *state)
        support, kept = np.unique(np.concatenate(supports)), slice(len(alphas))
        joined = np.zeros((len(alphas), support.size, len(paths)))
        for k in range(len(paths)):
            joined[:, support.searchsorted(supports[k]), k] = rows[k][kept]
        return FittedPath(
            support,
            joined,
            np.column_stack([fits.intercepts[kept] for fits in paths]),
            np.max([fits.n_iters[kept] for fits in paths], axis=0),
            np.max([fits.certificates[kept] for fits in paths], axis=0),
            alphas,
            np.sum([fits.objectives[kept] for fits in paths], axis=0),
            _total_work(paths),
        )

    def model(self, fits: FittedPath, k: int) -> Fitted:
        """Return the model for one alpha of a path."""
        coef = np.zeros((self.X.shape[1], *fits.rows.shape[2:]))
        coef[fits.support] = fits.rows[k]
        return self._join([(coef, fits.intercepts[k], fits.n_iters[k], fits.certificates[k])])

    def _problems(self) -> list[dict[str, Any]]:
        names = ("X", "datafit", "penalty", "sample_weight", "fit_intercept", "standardize")
        shared = {name: getattr(self, name) for name in names}
        problems = [dict(shared, y=self.y, offset=self.offset)]
        if self.separate:
            problems = [shared | self._column(k) for k in range(self.y.shape[1])]
        for problem in problems if self.summed else ():
            alpha = self.penalty.alpha / _total_weight(problem)
            problem["penalty"] = replace(self.penalty, alpha=alpha)
        return problems

    def _column(self, k: int) -> dict[str, Any]:
        """Return what one problem has of its own. As in LIBLINEAR, "the rest" has no factor."""
        y, weights = self.y[:, k], self.sample_weight
        if self.class_factors is not None:
            weights = weights / np.where(y > 0, 1.0, self.class_factors[self.codes])
        offset = None if self.offset is None else self.offset[:, k]
        return {"y": y, "offset": offset, "sample_weight": weights}

    def _join(self, parts: list[tuple[Any, Any, Any, Any]]) -> Fitted:
        coefs, intercepts, n_iters, certificates = zip(*parts, strict=True)
        worst = float(certificates[0] if len(parts) == 1 else np.max(certificates))
        state = int(max(n_iters)), worst, worst <= self.tol
        if self.classes is None and not self.separate and coefs[0].ndim == 1:
            return Fitted(coefs[0], float(intercepts[0]), *state)
        coef, intercept = np.vstack([c.T for c in coefs]), np.hstack(intercepts)
        if self.constant:
            coef, intercept = coef[:, :-1].copy(), self.constant * coef[:, -1]
        if isinstance(self.datafit, Multinomial):  # a common shift changes nothing, so fix it
            intercept = intercept - intercept.mean()
        return Fitted(coef, intercept, *state)


def _total_work(paths: Sequence[Any]) -> result.Work:
    return result.Work(*np.sum([astuple(fits.work) for fits in paths], axis=0).tolist())


def _total_weight(problem: dict[str, Any]) -> float:
    weights = problem["sample_weight"]
    return len(problem["y"]) if weights is None else weights.sum()


def mute_solver(module: str = __name__) -> None:
    """Ignore the solver's warning where it points at the module: the estimator issues its own.

    The filter stays, since `catch_warnings` is not safe when folds run on threads.
    """
    category, pattern = result.ConvergenceWarning, re.compile(module + "$")
    first = next((entry for entry in warnings.filters if issubclass(category, entry[2])), None)
    if first != ("ignore", None, category, pattern, 0):
        warnings.filterwarnings("ignore", category=category, module=pattern.pattern)


def warn_unconverged(subject: str, n_iter: int, certificate: float, task: Task) -> None:
    """Say how far a fit got and what to change. The warning points at the user's call."""
    cause = result.shortfall(n_iter, certificate, task.tol, task.max_iter)
    warnings.warn(f"{subject} {cause}", ConvergenceWarning, stacklevel=result.users_level())
