"""scikit-learn's linear models, with the names, arguments and attributes of its version 1.9.

Beyond what docs/switching.md lists, these differ:

- `dual_gap_` is the gap at our own dual point, which can be smaller than the rescaled residual's.
  `alpha=0` converges, and does not warn.
- A class of no weight, or one that a training fold lacks, stays in `classes_`. Its best logistic
  intercept is minus infinity, so ours is low enough to make its probability negligible;
  scikit-learn's depends on `tol`.
- `LogisticRegressionCV` gives a test fold whose score is undefined, such as an AUC on one class,
  NaN in `scores_`, and chooses by the other folds; scikit-learn then takes the first C. If no fold
  has a score, it warns and chooses by the held-out log loss.
- `LogisticRegressionCV` keeps a scorer's own `labels` and `pos_label`, refits with
  `intercept_scaling`, and reports the `l1_ratio_` that it fitted. As in scikit-learn, the search
  makes the second class positive for a metric that takes both arguments, while `score` and
  `"average_precision"` take the label 1.
"""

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
