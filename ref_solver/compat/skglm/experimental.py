"""The parts of `skglm.experimental` that have a counterpart here."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ref_solver import datafits as d
from ref_solver._typing import Floats
from ref_solver._validation import check_count, check_number, weight_array
from ref_solver.compat._base import Regressor, noting_hints
from ref_solver.compat.skglm._fitting import Model, packed_path
from ref_solver.compat.skglm._part import DatafitPart
from ref_solver.penalties import L1

__all__ = ["QuantileHuber", "SqrtLasso", "SqrtQuadratic"]


class SqrtQuadratic(DatafitPart):
    """``||y - z||``."""

    def _ours(self) -> Any:
        return d.SqrtQuadratic()

    def value(self, y: Any, w: Any, Xw: Any) -> float:
        """Return the norm of the residual."""
        return float(np.linalg.norm(y - Xw))


class QuantileHuber(DatafitPart):
    """The mean pinball loss, made quadratic within `delta` of zero."""

    quantile: float = 0.5
    delta: float = 1.0

    def _ours(self) -> Any:
        return d.QuantileHuber(self.quantile, self.delta)


@noting_hints()
@dataclass(eq=False, repr=False)
class SqrtLasso(Regressor, Model):
    """Minimise ``||y - X w - b|| + alpha * ||w||_1``."""

    alpha: float = 1.0
    max_iter: int = 100
    max_pn_iter: int = 100
    p0: int = 10
    tol: float = 1e-4
    verbose: int = 0
    fit_intercept: bool = True

    def _parts(self) -> tuple[Any, Any]:
        return d.SqrtQuadratic(), L1(self.alpha)

    def path(
        self, X: Any, y: Any, alphas: Any = None, eps: float = 1e-3, n_alphas: int = 10
    ) -> tuple[Floats, Floats]:
        """Return the alphas in decreasing order, and for each a row: coefficients, then intercept.

        The default grid is skglm's, which starts at ``max|X.T y| / (sqrt(n) ||y||)``.
        """
        problem = self._problem(X, y)
        if alphas is None:
            check_count("n_alphas", n_alphas, 1)
            check_number("eps", eps, 0, 1, strict=True)
            X, y = problem.X, problem.y
            first = np.abs(X.T @ y).max() / (np.sqrt(len(y) * (y @ y)) or 1.0)
            alphas = first * np.geomspace(1, eps, n_alphas)
        alphas = np.sort(weight_array("alphas", alphas))[::-1]
        return alphas, packed_path(problem, alphas, None, False)[1].T
