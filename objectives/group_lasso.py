"""Least squares + alpha sum_g ||coef_g||, over consecutive groups of `group_size` features."""

import numpy as np

from .lasso import Lasso


class GroupLasso(Lasso):
    name = "group_lasso"
    defaults = {**Lasso.defaults, "group_size": 5}
    group_size: int

    def prepare(self) -> None:
        self.starts = np.arange(0, self.X.shape[1], self.group_size)
        self.groups = np.diff(self.starts, append=self.X.shape[1])
        super().prepare()

    def block_of(self, columns: np.ndarray) -> np.ndarray:
        return columns // self.group_size

    def norms(self, array: np.ndarray) -> np.ndarray:
        return np.sqrt(np.add.reduceat(array**2, self.starts))
