"""Estimators in scikit-learn's style. Only this package imports scikit-learn."""

from ref_solver.estimators.classifiers import LinearSVC, SparseLogisticRegression
from ref_solver.estimators.cv import (
    ElasticNetCV,
    GeneralizedLinearEstimatorCV,
    GroupLassoCV,
    LassoCV,
    MCPRegressionCV,
    MultiTaskElasticNetCV,
    MultiTaskLassoCV,
    SCADRegressionCV,
    SparseGroupLassoCV,
    SparseLogisticRegressionCV,
    SqrtLassoCV,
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
    SparseGroupLasso,
    SqrtLasso,
)
from ref_solver.estimators.survival import CoxEstimator, CoxEstimatorCV
from ref_solver.estimators.svm_cv import LinearSVCCV

__all__ = [
    "CoxEstimator",
    "CoxEstimatorCV",
    "ElasticNet",
    "ElasticNetCV",
    "GeneralizedLinearEstimator",
    "GeneralizedLinearEstimatorCV",
    "GroupLasso",
    "GroupLassoCV",
    "Lasso",
    "LassoCV",
    "LinearSVC",
    "LinearSVCCV",
    "MCPRegression",
    "MCPRegressionCV",
    "MultiTaskElasticNet",
    "MultiTaskElasticNetCV",
    "MultiTaskLasso",
    "MultiTaskLassoCV",
    "SCADRegression",
    "SCADRegressionCV",
    "SparseGroupLasso",
    "SparseGroupLassoCV",
    "SparseLogisticRegression",
    "SparseLogisticRegressionCV",
    "SqrtLasso",
    "SqrtLassoCV",
]
