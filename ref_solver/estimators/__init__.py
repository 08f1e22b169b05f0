"""Estimators in scikit-learn's style. Only this package imports scikit-learn."""

from ref_solver.estimators.classifiers import LinearSVC, SparseLogisticRegression
from ref_solver.estimators.cv import (
    ElasticNetCV,
    GeneralizedLinearEstimatorCV,
    LassoCV,
    MCPRegressionCV,
    SparseLogisticRegressionCV,
)
from ref_solver.estimators.generic import GeneralizedLinearEstimator
from ref_solver.estimators.regressors import (
    ElasticNet,
    GroupLasso,
    Lasso,
    MCPRegression,
    MultiTaskElasticNet,
    MultiTaskLasso,
    SCADRegression,
)

__all__ = [
    "ElasticNet",
    "ElasticNetCV",
    "GeneralizedLinearEstimator",
    "GeneralizedLinearEstimatorCV",
    "GroupLasso",
    "Lasso",
    "LassoCV",
    "LinearSVC",
    "MCPRegression",
    "MCPRegressionCV",
    "MultiTaskElasticNet",
    "MultiTaskLasso",
    "SCADRegression",
    "SparseLogisticRegression",
    "SparseLogisticRegressionCV",
]
