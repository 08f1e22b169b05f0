"""The marginal false discovery rate along a path (Breheny, 2019; Miller and Breheny, 2019)."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import ndtr
from sklearn.utils.validation import check_is_fitted

from ref_solver._frames import in_order, table
from ref_solver._names import by_position
from ref_solver._typing import Floats
from ref_solver.datafits import Cox, Logistic, Quadratic
from ref_solver.design.chunked import is_chunked, refuse
from ref_solver.design.convert import check_matrix
from ref_solver.design.held import as_design
from ref_solver.estimators.inputs import checked_matrix
from ref_solver.estimators.spread import column_spreads
from ref_solver.estimators.task import Task
from ref_solver.result import Work

_COVERED = Quadratic(), Logistic(), Cox("efron"), Cox("breslow")
# On the training data, the path's objectives come out again to this share.
_SAME_OBJECTIVE = 1e-6


def marginal_fdr(model: Any, X: Any, y: Any, *, offset: Any = None, strata: Any = None) -> Any:
    """Estimate, at each alpha, how many of the selected features are unrelated to y.

    A noise feature enters when its score passes the penalty's threshold. That score is taken as
    normal, with the variance that the model gives it. A feature that is correlated with a real
    one does not count as noise. Correlation among noise features makes the estimate too high.

    Parameters
    ----------
    model : a fitted CV estimator, for least squares, two classes or Cox
    X, y, offset, strata : what it was fitted on. Columns that the fit named need no argument.

    Returns
    -------
    A frame with a row for each alpha of `model.path_`, and the columns `alpha`, `n_selected`,
    `expected_false` and `mfdr`, their ratio. Unpenalised features are not counted.
    """
    task = _training_task(model, X, y, offset, strata)
    fits, (n, p) = model.path_, task.X.shape
    (support, rows), weights = fits._on_support(), task.penalty_weights()
    loss = task.datafit.bind(task.y, np.full(n, 1 / n))
    centred = task.fit_intercept or task.datafit.shift_invariant
    design = as_design(check_matrix(task.X), centred, Work())
    # The penalty sees each coefficient times its scale.
    scales = np.sqrt(np.maximum(column_spreads(task), 0) / n) if task.standardize else np.ones(p)
    columns, competes = task.X[:, support], (weights > 0) & np.isfinite(weights)
    selected, expected = np.count_nonzero(rows[:, competes[support]], axis=1), np.zeros(len(rows))
    for k, coef in enumerate(rows):
        z = columns @ coef + fits.intercepts[k] + (0 if task.offset is None else task.offset)
        penalty, value = replace(task.scalar, alpha=fits.alphas[k], weights=None), loss.value(z)
        sizes = [penalty.value(x, *penalty.parameters) for x in coef * scales[support]]
        _check_objective(value + weights[support] @ sizes, fits.objectives[k], loss.value(0 * z))
        dispersion = 1.0
        if task.datafit.quadratic:
            left = n - np.count_nonzero(coef) - task.fit_intercept
            dispersion = 2 * n * value / left if left > 0 else np.inf
        curvature = loss.curvature(z)
        squares, sums = (moment[:, 0] for moment in design.moments(curvature[None]))
        with np.errstate(all="ignore"):
            information = squares - centred * sums**2 / curvature.sum()
            varies = competes & (information > 0) & (scales > 0)
            information = information[varies] / scales[varies] ** 2
            thresholds = _thresholds(penalty, weights[varies], information)
            tails = ndtr(-thresholds / np.sqrt(dispersion * information / n))
        expected[k] = (1 if penalty.positive else 2) * np.nan_to_num(tails, nan=0.5).sum()
    # Near a perfect fit the variances vanish, but a weaker penalty cannot let in less noise.
    expected[np.isinf(fits.certificates)] = np.inf
    expected = np.minimum(np.maximum.accumulate(expected), selected)
    counts = {"n_selected": selected, "expected_false": expected}
    return table({"alpha": fits.alphas, **counts, "mfdr": expected / np.maximum(selected, 1)})


def _thresholds(penalty: Any, weights: Floats, curvatures: Floats) -> Floats:
    """Return the least gradient at which each feature can leave zero.

    One that is curved less than the penalty jumps earlier, by the root of their ratio at most.
    """
    slope = penalty.slope(0.0, 1.0, *penalty.parameters)
    return weights * slope * np.sqrt(np.minimum(curvatures / (weights * penalty.concavity), 1))


def _training_task(model: Any, X: Any, y: Any, offset: Any, strata: Any) -> Task:
    """Return the problem that the model solved, or refuse one that the method does not cover."""
    if not hasattr(model, "_chosen"):
        name = type(model).__name__
        raise ValueError(f"marginal_fdr needs a fitted CV estimator such as LassoCV, got {name}.")
    check_is_fitted(model, "coef_")
    if is_chunked(X):
        refuse("marginal_fdr")
    columns = model._columns(X, offset, strata)
    X = in_order(columns.X, getattr(model, "feature_names_in_", None))
    task = model._task(columns._replace(X=X), y, None)
    if task.X.shape[1] != model.coef_.shape[-1]:
        raise ValueError(
            f"X has {task.X.shape[1]} features, but the model {model.coef_.shape[-1]}."
        )
    task = replace(task, penalty=by_position(model._chosen(), task.encoding, task.X.shape[1]))
    if uncovered := _uncovered(model, task):
        raise ValueError(
            f"marginal_fdr does not cover {uncovered}. It takes least squares, two-class logistic "
            "or Cox models with the Lasso, the elastic net, MCP or SCAD. See StabilitySelection."
        )
    return replace(task, X=checked_matrix(task.X) if sparse.issparse(task.X) else task.X)


def _uncovered(model: Any, task: Task) -> str:
    if task.datafit not in _COVERED:
        return f"the {type(task.datafit).__name__} datafit"
    if task.scalar is not task.penalty:
        return type(task.penalty).__name__
    unit = replace(task.scalar, alpha=1.0)
    has_threshold = np.isfinite(unit.slope(0.0, 1.0, *unit.parameters))
    reasons = {
        "several targets": task.separate,
        "a ridge penalty": task.is_ridge,
        type(unit).__name__: not has_threshold or (unit.concavity > 0 and not unit.monotone),
        "class_weight": task.class_factors is not None,
        "a relaxed fit": getattr(model, "relax_", 1) < 1,
    }
    return next((name for name, holds in reasons.items() if holds), "")


def _check_objective(found: float, stored: float, at_zero: float) -> None:
    if not abs(found - stored) <= _SAME_OBJECTIVE * (abs(stored) + _SAME_OBJECTIVE * at_zero):
        raise ValueError(
            "marginal_fdr needs the X, y, offset and strata that the model was fitted on, but "
            "these give another objective. It does not cover a fit with sample_weight."
        )
