"""A convex problem at `n_alphas` values, evenly spaced in log from alpha_max to reg * alpha_max."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from benchmark_sparse_glm.errors import SuiteError

from .convex import Convex
from .cox import Cox
from .group_lasso import GroupLasso
from .lasso import Lasso
from .logistic import Logistic
from .multinomial import Multinomial
from .poisson import Poisson


class Path(Convex):
    """coef has a row per alpha. Reports the mean value, worst certificate and last support."""

    is_path = True

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls.defaults = {**cls.defaults, "n_alphas": cls.defaults.get("n_alphas", 100)}

    def prepare(self) -> None:
        if self.reg >= 1 or self.n_alphas < 2:
            raise SuiteError(f"{self.name} needs reg below 1 and n_alphas of at least 2")
        super().prepare()
        self.alphas = np.geomspace(self.alpha_max, self.alpha, self.n_alphas)

    @property
    def coef_shape(self) -> tuple[int, ...]:
        return (self.n_alphas, *super().coef_shape)

    def shaped(self, coef: Any) -> Any:
        """A sparse path stays sparse: whole, it can be larger than X."""
        if sparse.issparse(coef) and math.prod(coef.shape) == math.prod(self.coef_shape):
            return sparse.csr_array(coef.reshape(self.n_alphas, -1), dtype=float)
        return super().shaped(coef)

    def support_size(self, coef: Any) -> int:
        last = coef[-1:].toarray() if sparse.issparse(coef) else coef[-1]
        return super().support_size(last.reshape(self.coef_shape[1:]))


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
