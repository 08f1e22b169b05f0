"""A problem at `n_alphas` values, evenly spaced in log from alpha_max to reg * alpha_max."""

import copy
import math
from typing import Any

import numpy as np
from scipy import sparse

from .base import Problem
from .cox import Cox
from .group_lasso import GroupLasso
from .lasso import Lasso
from .logistic import Logistic
from .logistic_mcp import LogisticMCP
from .mcp import MCP
from .multinomial import Multinomial
from .poisson import Poisson
from .scad import SCAD


class Path(Problem):
    """coef has a row per alpha. Reports the mean value, worst certificate and last support."""

    is_path = True

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls.defaults = {**cls.defaults, "n_alphas": cls.defaults.get("n_alphas", 100)}

    def prepare(self) -> None:
        super().prepare()
        self.set_grid()

    @property
    def coef_shape(self) -> tuple[int, ...]:
        return (self.n_alphas, *super().coef_shape)

    def shaped(self, coef: Any) -> Any:
        """A sparse path stays sparse: whole, it can be larger than X."""
        if sparse.issparse(coef) and math.prod(coef.shape) == math.prod(self.coef_shape):
            return sparse.csr_array(coef.reshape(self.n_alphas, -1), dtype=float)
        return super().shaped(coef)

    def judge(self, coef: Any, intercept: Any) -> tuple[float, float]:
        point, found = copy.copy(self), []
        intercepts = np.broadcast_to(intercept, (self.n_alphas, *self.outputs))
        for k, alpha in enumerate(self.alphas):
            point.alpha = alpha
            found.append(super(Path, point).judge(self._row(coef, k), intercepts[k]))
        values, certificates = np.transpose(found)
        return values.mean(), certificates.max()

    def support_size(self, coef: Any) -> int:
        return super().support_size(self._row(coef, self.n_alphas - 1))

    def _row(self, coef: Any, k: int) -> np.ndarray:
        row = coef[k : k + 1].toarray() if sparse.issparse(coef) else coef[k]
        return row.reshape(self.coef_shape[1:])


class LassoPath(Path, Lasso):
    name = "lasso_path"


class LogisticPath(Path, Logistic):
    name = "logistic_path"


class PoissonPath(Path, Poisson):
    name = "poisson_path"


class MultinomialPath(Path, Multinomial):
    name = "multinomial_path"


class CoxPath(Path, Cox):
    name = "cox_path"


class GroupLassoPath(Path, GroupLasso):
    name = "group_lasso_path"


class MCPPath(Path, MCP):
    name = "mcp_path"


class SCADPath(Path, SCAD):
    name = "scad_path"


class LogisticMCPPath(Path, LogisticMCP):
    name = "logistic_mcp_path"
