"""Each convex problem, stated again for a conic solver."""

import cvxpy as cp
import numpy as np
from scipy import sparse

TIGHT = {"solver": "CLARABEL", "tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11}


def summed_loss(problem, z):
    y = problem.y
    if problem.base == "logistic":
        return cp.sum(cp.logistic(-cp.multiply(y, z)))
    if problem.base == "poisson":
        return cp.sum(cp.exp(z)) - y @ z
    if problem.base == "multinomial":
        return cp.sum(cp.log_sum_exp(z, axis=1)) - cp.sum(z[np.arange(len(y)), y.astype(int)])
    if problem.base == "cox":
        times, events = y.T
        risk_sets = {i: np.flatnonzero(times >= times[i]) for i in np.flatnonzero(events)}
        return sum(cp.log_sum_exp(z[others]) - z[i] for i, others in risk_sets.items())
    return cp.sum_squares(y - z) / 2


def penalty(problem, w):
    if problem.base == "group_lasso":
        size = problem.group_size
        return sum(cp.norm(w[start : start + size]) for start in range(0, w.size, size))
    sizes = cp.norm(w, 2, axis=1) if problem.multitask else cp.abs(w)
    return problem.l1_ratio * cp.sum(sizes) + (1 - problem.l1_ratio) * cp.sum_squares(w) / 2


def conic_optimum(problem, alpha):
    """The optimum's value, coef and intercept. It is sought in standardised columns."""
    X = sparse.csc_array(problem.X).toarray()
    means = X.mean(axis=0) * (problem.fit_intercept or problem.base == "cox")
    units = np.sqrt(np.mean((X - means) ** 2, axis=0))
    units[units == 0] = 1
    outputs = problem.outputs
    v = cp.Variable((X.shape[1], *outputs))
    w = np.diag(1 / units) @ v
    b = cp.Variable((1, *outputs) if outputs else ())
    z = (X - means) / units @ v + (np.ones((len(X), 1)) @ b if outputs else b)
    objective = cp.Minimize(summed_loss(problem, z) / len(X) + alpha * penalty(problem, w))
    value = cp.Problem(objective, [] if problem.fit_intercept else [b == 0]).solve(**TIGHT)
    return value, w.value, (np.squeeze(b.value) - means @ w.value) * problem.fit_intercept
