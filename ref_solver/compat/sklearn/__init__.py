"""scikit-learn's linear models, with the names, arguments and attributes of its version 1.9."""

from ref_solver.compat.sklearn._glm import GammaRegressor, PoissonRegressor, TweedieRegressor
from ref_solver.compat.sklearn._least_squares import (
    ElasticNet,
    Lasso,
    MultiTaskElasticNet,
    MultiTaskLasso,
)
from ref_solver.compat.sklearn._least_squares_cv import (
    ElasticNetCV,
    LassoCV,
    MultiTaskElasticNetCV,
    MultiTaskLassoCV,
)
from ref_solver.compat.sklearn._logistic import LogisticRegression
from ref_solver.compat.sklearn._logistic_cv import LogisticRegressionCV
from ref_solver.compat.sklearn._paths import enet_path, lasso_path
from ref_solver.compat.sklearn._svm import LinearSVC

__all__ = [
    "ElasticNet",
    "ElasticNetCV",
    "GammaRegressor",
    "Lasso",
    "LassoCV",
    "LinearSVC",
    "LogisticRegression",
    "LogisticRegressionCV",
    "MultiTaskElasticNet",
    "MultiTaskElasticNetCV",
    "MultiTaskLasso",
    "MultiTaskLassoCV",
    "PoissonRegressor",
    "TweedieRegressor",
    "enet_path",
    "lasso_path",
]
