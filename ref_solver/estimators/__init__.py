"""Estimators in scikit-learn's style. Only this package imports scikit-learn."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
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
_MODULES = "regressors", "classifiers", "generic", "cv", "svm_cv", "survival"


def __getattr__(name: str) -> Any:
    """Import no further than the module that has this estimator, which shortens start-up."""
    for module in _MODULES if name in __all__ else ():
        if found := getattr(importlib.import_module(f"{__name__}.{module}"), name, None):
            return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
