"""The dual of the linear support vector machine."""

from dataclasses import dataclass

import numpy as np

from ref_solver._typing import Floats
from ref_solver.datafits.base import Datafit, check_signs


@dataclass(frozen=True)
class SVMDual(Datafit):
    """With ``Box(0, C)``, the dual of ``||coef||**2 / 2 + C * sum_i max(0, 1 - y_i z_i)``.

    That is ``||X.T @ (y * a)||**2 / 2 - sum(a)`` over ``0 <= a <= C``, for y in {-1, +1}.
    Sample weights multiply C. The result holds the primal solution in `coef` and `a` in
    `dual_coef`, which is also what `coef_init` takes.
    """

    classifies = True

    def check(self, y: Floats) -> None:
        check_signs(self, y)

    def value(self, y: Floats, z: Floats) -> Floats:
        """Return the primal's hinge loss, by which held-out samples are scored."""
        return np.maximum(1 - y * z, 0)
