"""A problem with another package's `tol` and `max_iter`.

Their tolerances bound a step or a gradient, and a duality gap goes as the square of those. So
the solver aims at a certificate of ``tol**2`` or less, and a fit warns if it is above `tol`.
"""

import inspect
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ref_solver._typing import Floats
from ref_solver._validation import check_count, check_number
from ref_solver.compat._violation import box_violation, largest_violation
from ref_solver.datafits import Cox, Datafit, SqrtQuadratic, SVMDual
from ref_solver.design.fold_products import FoldProducts
from ref_solver.estimators.task import ConvergenceWarning, mute_solver
from ref_solver.path import alpha_max, path
from ref_solver.penalties import L1, Box, Penalty
from ref_solver.solve import solve

# An l1 penalty's gap goes as the error itself, not its square. Below this it is rounding error.
_LEAST_L1_AIM = 1e-14
# Descent that stops on a step of `tol` can be this much nearer, where it converges quickly.
_STEP_MARGIN = 1e-2


@dataclass(frozen=True)
class Answer:
    """One fit, in the solver's layout. `violation` is NaN unless `tol` bounds it."""

    coef: Floats
    intercept: Any
    n_iter: int
    certificate: float
    dual_coef: Floats | None = None
    objectives: tuple[float, ...] = ()
    violation: float = np.nan


@dataclass(frozen=True)
class Problem:
    """The arguments of `solve`. If `absolute`, `tol` also bounds the optimality violation."""

    X: Any
    y: Floats
    datafit: Datafit
    penalty: Any
    fit_intercept: bool
    sample_weight: Floats | None
    tol: float
    max_iter: int
    absolute: bool = False
    products: FoldProducts | None = None
    offset: Floats | None = None

    def __post_init__(self) -> None:
        check_number("tol", self.tol)
        check_count("max_iter", self.max_iter)

    @property
    def weights(self) -> Floats:
        """The sample weights, which are ones by default."""
        return np.ones(len(self.y)) if self.sample_weight is None else self.sample_weight

    @property
    def _aim(self) -> float:
        if isinstance(self.penalty, L1) and self.penalty.alpha > 0:
            return min(self.tol, max(self.tol**2, _LEAST_L1_AIM))
        return min(self.tol, (self.tol if self.absolute else _STEP_MARGIN * self.tol) ** 2)

    def _arguments(self) -> dict[str, Any]:
        names = ("X", "y", "datafit", "penalty", "sample_weight", "offset")
        intercept = self.fit_intercept and not isinstance(self.datafit, Cox)  # there, 0 is best too
        return {name: getattr(self, name) for name in names} | {"fit_intercept": intercept}

    def on(self, rows: Any) -> "Problem":
        """Return the problem on these samples. The others get no weight, so X is not copied."""
        counts = np.bincount(np.arange(len(self.y))[rows], minlength=len(self.y))
        return replace(self, sample_weight=counts * self.weights)

    def at(self, alpha: float) -> "Problem":
        """Return the problem with another strength of penalty, or another upper bound."""
        penalty: Any = self.penalty
        if isinstance(penalty, Box):
            return replace(self, penalty=Box(penalty.lower, alpha))
        if isinstance(penalty, Penalty):
            return replace(self, penalty=replace(self.penalty, alpha=alpha))
        return replace(
            self, penalty=replace(penalty, penalty=replace(penalty.penalty, alpha=alpha))
        )

    def alpha_max(self) -> float:
        """Return the least alpha that gives the null model."""
        return alpha_max(**self._arguments())

    def predictor(self, fit: Answer) -> Floats:
        """Return the fit's linear predictor."""
        return self.X @ fit.coef + fit.intercept + (0.0 if self.offset is None else self.offset)

    def solve(self, start: Any = None) -> Answer:
        """Fit from `start`, or from zero."""
        return self._tightened(self._run(start, self._aim, self.max_iter))

    def path(self, alphas: Floats, start: Any = None, verbose: Any = False) -> list[Answer]:
        """Fit for each alpha."""
        if isinstance(self.penalty, Box):
            return [self.at(alpha).solve(start) for alpha in alphas]
        mute_solver(__name__)
        options: dict[str, Any] = {"tol": self._aim, "max_iter": self.max_iter}
        options["_products"] = self.products
        fits = path(
            **self._arguments(), **options, alphas=alphas, coef_init=start, verbose=bool(verbose)
        )
        columns = fits.coefs, fits.intercepts, fits.n_iters.tolist(), fits.certificates.tolist()
        answers = [Answer(*row) for row in zip(*columns, strict=True)]
        if not self.absolute:
            return answers
        return [self.at(a)._tightened(fit) for a, fit in zip(fits.alphas, answers, strict=True)]

    def _run(self, start: Any, aim: float, max_iter: int) -> Answer:
        mute_solver(__name__)
        fit = solve(**self._arguments(), coef_init=start, tol=aim, max_iter=max_iter)
        objectives = tuple(step.objective for step in fit.history[1:])
        return Answer(
            fit.coef, fit.intercept, fit.n_iter, fit.certificate, fit.dual_coef, objectives
        )

    def _tightened(self, fit: Answer) -> Answer:
        """Go on while the violation is above `tol`, as it can be for data in large units."""
        aim = self._aim
        while self.absolute:
            fit = replace(fit, violation=self._violation(fit))
            stuck = not 0 < fit.certificate <= aim or fit.n_iter >= self.max_iter
            if stuck or not fit.violation > self.tol:
                break
            aim = fit.certificate * (self.tol / fit.violation) ** 2 / 10
            start = fit.coef if fit.dual_coef is None else fit.dual_coef
            more = self._run(start, aim, self.max_iter - fit.n_iter)
            objectives = fit.objectives + more.objectives
            fit = replace(more, n_iter=fit.n_iter + more.n_iter, objectives=objectives)
        return fit

    def _violation(self, fit: Answer) -> float:
        z, weights = self.predictor(fit), self.weights
        if isinstance(self.datafit, SVMDual):
            assert fit.dual_coef is not None
            return box_violation(fit.dual_coef, self.y * z - 1, 0.0, self.penalty.upper * weights)
        kept, slopes = weights > 0, np.zeros_like(z)
        loss = self.datafit.bind(self.y[kept], weights[kept] / weights.sum())
        slopes[kept] = loss.gradient(z[kept])
        if isinstance(self.datafit, SqrtQuadratic):  # whose loss is that of least squares
            norm = np.sqrt(weights @ (self.y - z) ** 2)
            if norm <= self.tol * np.sqrt(weights @ self.y**2):
                return fit.certificate  # a norm has no gradient at zero
            slopes *= weights.sum() / norm
        of_intercept = float(np.abs(slopes.sum(axis=0)).max()) * self.fit_intercept
        return max(largest_violation(self.penalty, fit.coef, self.X.T @ slopes), of_intercept)

    def warn_if_short(self, fits: Sequence[Answer]) -> None:
        """Warn once if any fit missed `tol`."""
        short = [
            fit
            for fit in fits
            if not fit.certificate <= self.tol
            or (fit.n_iter >= self.max_iter and fit.violation > self.tol)
        ]
        if not short:
            return
        worst = max(short, key=lambda fit: fit.certificate)
        where = f" in {len(short)} of {len(fits)} fits" if len(fits) > 1 else ""
        violation = f", the violation {worst.violation:.2e}," if self.absolute else ""
        advice = "max_iter or tol" if worst.n_iter >= self.max_iter else "tol, or rescale X"
        cause = (
            f"After {worst.n_iter} iterations the certificate is {worst.certificate:.2e}"
            f"{violation} and tol is {self.tol:.2e}. Raise {advice}."
        )
        if math.isinf(worst.certificate):
            cause = (
                "It has no minimiser: the features separate the classes, events or zero counts "
                "where the penalty is flat or absent, so the coefficients' sizes are arbitrary. "
                "Use a stronger penalty, or a convex one on every feature."
            )
        warnings.warn(
            f"Objective did not converge{where}. {cause}",
            ConvergenceWarning,
            stacklevel=_users_level(),
        )


def _users_level() -> int:
    """Return the caller's stacklevel for the first frame outside this package."""
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").startswith("ref_solver.compat."):
        frame, level = frame.f_back, level + 1
    return level
