"""Survival data, and the Cox model's quantities straight from their definitions."""

import numpy as np
from scipy.special import logsumexp, softmax

LAYOUTS = ["plain", "entry", "strata", "both"]


def draw(layout, n=90, p=5, seed=0):
    """Return X, y with four columns, and weights. Times tie with each other, and with starts."""
    rng = np.random.default_rng(seed)
    X = rng.normal(1, 1, (n, p)) * (rng.random((n, p)) < 0.8)
    start = rng.integers(0, 25, n) * (layout in ("entry", "both"))
    strata = rng.choice([7, -2, 0.5], n) * (layout in ("strata", "both"))
    stop = start + np.ceil(12 * rng.exponential(np.exp(X[:, 1] - X[:, 0] + strata / 7)))
    return X, np.c_[start, stop, rng.random(n) < 0.7, strata], rng.uniform(0.5, 2, n)


def arguments(layout, y):
    """Return y and the strata as an estimator takes them."""
    target = y[:, :3] if layout in ("entry", "both") else y[:, 1:3]
    return target, y[:, 3] if layout in ("strata", "both") else None


def at_risk(y, time, stratum):
    return (y[:, 0] < time) & (time <= y[:, 1]) & (y[:, 3] == stratum)


def likelihood(y, z, w, ties="efron"):
    """Return the loss, its gradient and its Hessian in z."""
    w = w / w.sum()
    value, gradient, hessian = -(w * y[:, 2]) @ z, -w * y[:, 2], np.zeros((len(z), len(z)))
    for time, stratum in np.unique(y[y[:, 2] == 1][:, [1, 3]], axis=0):
        risk_set = at_risk(y, time, stratum)
        tied = risk_set & (y[:, 1] == time) & (y[:, 2] == 1)
        for k in range(tied.sum()):
            present = 1 - tied * (k / tied.sum() if ties == "efron" else 0)
            logs = np.where(risk_set, z + np.log(present * w / w.mean()), -np.inf)
            share, chance = w[tied].mean(), softmax(logs)
            value += share * logsumexp(logs)
            gradient = gradient + share * chance
            hessian += share * (np.diag(chance) - np.outer(chance, chance))
    return value, gradient, hessian


def violations(X, y, w, coef, alpha, l1_ratio=1.0, ties="efron", offset=0.0):
    """Return each feature's distance from the elastic net's optimality condition."""
    slope = X.T @ likelihood(y, X @ coef + offset, w, ties)[1] + alpha * (1 - l1_ratio) * coef
    kink = alpha * l1_ratio
    return np.where(coef, np.abs(slope + kink * np.sign(coef)), np.maximum(np.abs(slope) - kink, 0))


def concordance(y, z, w):
    agree = total = 0.0
    for i in np.flatnonzero(y[:, 2]):
        later = at_risk(y, y[i, 1], y[i, 3]) & ((y[:, 1] > y[i, 1]) | (y[:, 2] == 0))
        agree += w[i] * w[later] @ (np.sign(z[i] - z[later]) + 1) / 2
        total += w[i] * w[later].sum()
    return agree / total


def cumulative_hazard(y, z, w, time, stratum):
    """Return Breslow's estimate at z = 0."""
    events = np.flatnonzero((y[:, 2] == 1) & (y[:, 1] <= time) & (y[:, 3] == stratum))
    return sum(w[i] / ((w * np.exp(z)) @ at_risk(y, y[i, 1], stratum)) for i in events)
