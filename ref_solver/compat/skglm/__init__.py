"""skglm's estimators, with the names, arguments and attributes of its version 0.5.

Beyond what docs/switching.md lists, these differ:

- The objectives that `solve` returns are the model's. Some of skglm's solvers count the intercept
  in the penalty there, and its Gamma loss is higher by `1 - 1 / n`.
- `solve` writes into `w_init` and `Xw_init` where skglm's solver of that name does. Given `w_init`
  alone, it computes the predictor, which skglm takes to be zero.
"""

from ref_solver.compat.skglm import datafits, experimental, penalties, solvers
from ref_solver.compat.skglm._classifiers import LinearSVC, SparseLogisticRegression
from ref_solver.compat.skglm._cox import CoxEstimator
from ref_solver.compat.skglm._generic import (
    GeneralizedLinearEstimator,
    GeneralizedLinearEstimatorCV,
)
from ref_solver.compat.skglm._regressors import (
    ElasticNet,
    GroupLasso,
    Lasso,
    MCPRegression,
    MultiTaskLasso,
    WeightedLasso,
)
from ref_solver.compat.skglm.experimental import SqrtLasso

__all__ = [
    "CoxEstimator",
    "ElasticNet",
    "GeneralizedLinearEstimator",
    "GeneralizedLinearEstimatorCV",
    "GroupLasso",
    "Lasso",
    "LinearSVC",
    "MCPRegression",
    "MultiTaskLasso",
    "SparseLogisticRegression",
    "SqrtLasso",
    "WeightedLasso",
    "datafits",
    "experimental",
    "penalties",
    "solvers",
]
