"""The square-root Lasso's datafit."""

from dataclasses import dataclass

from ref_solver.datafits.quadratic import Quadratic


@dataclass(frozen=True)
class SqrtQuadratic(Quadratic):
    """``sqrt(sum_i sample_weight[i] * (y[i] - z[i])**2)``: the residual's norm, and not a mean.

    It takes `L1`, `L1L2` or `SparseGroup`, alone or in `Groups`. The solver reaches it through
    least squares, so its methods, its predictions and its deviance are those of `Quadratic`.
    """

    def as_mean(self) -> Quadratic:
        return Quadratic()
