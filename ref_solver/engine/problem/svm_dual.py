"""The SVM's dual, as one more problem: least squares on X.T, less a linear term."""

import numpy as np

from ref_solver._typing import Floats, Indices
from ref_solver.datafits import Loss
from ref_solver.design.matrix import Design
from ref_solver.engine.penalty.layout import BlockPenalty
from ref_solver.engine.problem.point import Predictor
from ref_solver.engine.problem.problem import Problem

# A sum is known to this share of the sum of its terms' sizes.
_ROUNDING = 1e-14
# A smaller share of the null model's objective is lost in the rounding of the rest of the gap.
_NEGLIGIBLE = 1e-17


class SVMDualProblem(Problem):
    """`|design @ coef|^2 / 2 - linear . coef`. Its predictor is the primal solution."""

    def __init__(self, design: Design, squares: Loss, linear: Floats) -> None:
        super().__init__(design, squares, (), False)
        self.linear = linear

    def neg_grad(self, features: Indices, predictor: Predictor) -> Floats:
        return super().neg_grad(features, predictor) + self.linear[features, None]

    def linear_term(self, entries: Indices, coef: Floats) -> float:
        return -float(self.linear[entries] @ coef)

    def rounding(self, penalty: BlockPenalty) -> float:
        """Bound the distance by which rounding may part the predictor from `design @ coef`."""
        return _ROUNDING * penalty.g.upper * float(self.design.norms.sum())

    def counts_mismatch(self, penalty: BlockPenalty) -> bool:
        """Whether that distance could show in the certificate, which then measures it."""
        return bool(np.square(self.rounding(penalty)) > _NEGLIGIBLE * self.null_objective(penalty))

    def null_objective(self, penalty: BlockPenalty) -> float:
        """Return the primal objective at zero."""
        return penalty.g.upper * float(np.maximum(self.linear, 0).sum()) or 1.0
