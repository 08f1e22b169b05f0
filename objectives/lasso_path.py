"""The Lasso at `n_alphas` values, evenly spaced in log from alpha_max to reg * alpha_max."""

from typing import Any

import numpy as np

from benchmark_sparse_glm.errors import SuiteError

from .base import metrics
from .lasso import Lasso


class LassoPath(Lasso):
    """coef has a row per alpha. Reports the mean value, worst certificate and last support."""

    name = "lasso_path"
    defaults = {**Lasso.defaults, "n_alphas": 100}

    def prepare(self) -> None:
        if self.reg >= 1 or self.n_alphas < 2:
            raise SuiteError("lasso_path needs reg below 1 and n_alphas of at least 2")
        super().prepare()
        self.alphas = np.geomspace(self.alpha_max, self.alpha, self.n_alphas)

    def zeros(self) -> np.ndarray:
        return np.zeros((self.n_alphas, self.X.shape[1]))

    def judge(self, coef: np.ndarray, intercept: Any) -> tuple[float, float]:
        points = zip(self.alphas, coef, np.broadcast_to(intercept, self.n_alphas), strict=True)
        values, certificates = np.transpose([self.judge_at(*point) for point in points])
        return values.mean(), certificates.max()

    def evaluate(self, coef: Any, intercept: Any = 0.0, **dual: Any) -> dict[str, float]:
        row = super().evaluate(coef, intercept)
        return metrics(row["value"], row["certificate"], np.count_nonzero(coef[-1]))
