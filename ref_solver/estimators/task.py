"""What an estimator asks of the solver, with the answers in scikit-learn's layout."""

import re
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn import exceptions

from ref_solver import result
from ref_solver._typing import Floats, Indices
from ref_solver.datafits import Datafit, Multinomial
from ref_solver.path import alpha_max, path
from ref_solver.solve import solve

_THIS_MODULE = re.compile(__name__ + "$")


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
    #: A classifier's classes, and each sample's index among them.
    classes: np.ndarray | None = None
    codes: Indices | None = None
    #: The value of a last column of X that stands in for the intercept, or 0 if there is none.
    constant: float = 0.0

    def rows(self, rows: Indices) -> "Task":
        """Return the task on these samples."""
        fields = {n: getattr(self, n) for n in ("X", "y", "sample_weight", "offset", "codes")}
        return replace(self, **{n: v[rows] for n, v in fields.items() if v is not None})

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

    def path(self, alphas: Floats) -> FittedPath:
        """Fit for each alpha."""
        mute_solver()
        paths = [
            path(**problem, alphas=alphas, tol=self.tol, max_iter=self.max_iter)
            for problem in self._problems()
        ]
        supports, rows = zip(*map(_on_support, paths), strict=True)
        if not self.separate:
            (fits,) = paths
            return FittedPath(
                supports[0], rows[0], fits.intercepts, fits.n_iters, fits.certificates
            )
        support = np.unique(np.concatenate(supports))
        joined = np.zeros((len(alphas), support.size, len(paths)))
        for k in range(len(paths)):
            joined[:, support.searchsorted(supports[k]), k] = rows[k]
        return FittedPath(
            support,
            joined,
            np.column_stack([fits.intercepts for fits in paths]),
            np.max([fits.n_iters for fits in paths], axis=0),
            np.max([fits.certificates for fits in paths], axis=0),
        )

    def model(self, fits: FittedPath, k: int) -> Fitted:
        """Return the model for one alpha of a path."""
        coef = np.zeros((self.X.shape[1], *fits.rows.shape[2:]))
        coef[fits.support] = fits.rows[k]
        return self._join([(coef, fits.intercepts[k], fits.n_iters[k], fits.certificates[k])])

    def _problems(self) -> list[dict[str, Any]]:
        names = ("X", "datafit", "penalty", "sample_weight", "fit_intercept", "standardize")
        shared = {name: getattr(self, name) for name in names}
        if not self.separate:
            return [dict(shared, y=self.y, offset=self.offset)]
        return [
            dict(shared, y=y, offset=None if self.offset is None else self.offset[:, k])
            for k, y in enumerate(self.y.T)
        ]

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


def _on_support(fits: result.PathResult) -> tuple[Indices, Floats]:
    """Return the features that are ever non-zero and their coefficients, without making `coefs`."""
    return vars(fits)["_support"], vars(fits)["_rows"]


def mute_solver() -> None:
    """Ignore the solver's warning where it points at this module: the estimator issues its own.

    The filter stays, since `catch_warnings` is not safe when folds run on threads.
    """
    category = result.ConvergenceWarning
    first = next((entry for entry in warnings.filters if issubclass(category, entry[2])), None)
    if first != ("ignore", None, category, _THIS_MODULE, 0):
        warnings.filterwarnings("ignore", category=category, module=_THIS_MODULE.pattern)


def warn_unconverged(subject: str, n_iter: int, certificate: float, task: Task) -> None:
    """Say how far a fit got and what to change. The warning points at the call to `fit`."""
    advice = (
        "Raise max_iter or tol."
        if n_iter >= task.max_iter
        else "It can make no more progress: raise tol, or rescale the columns of X."
    )
    warnings.warn(
        f"{subject} stopped after {n_iter} iterations with a certificate of {certificate:.2e}, "
        f"above tol={task.tol:.2e}. {advice}",
        ConvergenceWarning,
        stacklevel=3,
    )
