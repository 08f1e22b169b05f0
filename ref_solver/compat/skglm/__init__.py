"""skglm's estimators, with the names, arguments and attributes of its version 0.5."""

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
