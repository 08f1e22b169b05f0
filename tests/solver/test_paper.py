"""`Strategy.paper()` against Algorithms 1 to 4, written out in NumPy.

The problem is `|Y - X B|^2 / 2n - linear . B + sum_j g(B_j)`, with a row of B per feature.
"""

from typing import NamedTuple

import numpy as np
import pytest
from scipy import sparse

from ref_solver import Strategy
from ref_solver.datafits import MultiTaskQuadratic, Quadratic, SVMDual
from ref_solver.penalties import L1, MCP, Box, Rows

from .seams import pose

M = 5


class Penalty(NamedTuple):
    value: object
    prox: object
    distance: object
    support: object


def norms(B):
    return np.linalg.norm(B, axis=1)


def mcp(alpha, gamma=np.inf):
    """With gamma = inf it is the l1 norm."""

    def prox(v, step):
        t = np.linalg.norm(v)
        return v if t >= alpha * gamma else v * max(1 - step * alpha / t, 0) / (1 - step / gamma)

    def distance(B, G):
        t = norms(B)
        radial = np.maximum(alpha - t / gamma, 0) / np.where(t > 0, t, 1)
        return np.where(t > 0, norms(G - radial[:, None] * B), norms(G) - alpha)

    def value(B):
        t = np.minimum(norms(B), alpha * gamma)
        return np.sum(alpha * t - t**2 / (2 * gamma))

    return Penalty(value, prox, distance, lambda B: norms(B) > 0)


def box(C):
    return Penalty(
        lambda B: 0 if 0 <= B.min() <= B.max() <= C else np.inf,
        lambda v, step: v.clip(0, C),
        lambda B, G: np.where(B == 0, G, np.where(B == C, -G, np.abs(G)))[:, 0],
        lambda B: ((B > 0) & (B < C))[:, 0],
    )


def anderson(iterates):  # Algorithm 4
    flat = np.reshape(iterates, (M + 1, -1))
    U = np.diff(flat, axis=0).T
    c = np.linalg.solve(U.T @ U, np.ones(M))
    return (flat[-1] + c / c.sum() @ (flat[1:] - flat[-1])).reshape(iterates[0].shape)


def skglm(X, Y, n, linear, g, epsilons, working_set, extrapolate):  # Algorithm 1
    B, size, L = np.zeros((X.shape[1], Y.shape[1])), 10, (X**2).sum(axis=0) / n

    def neg_grad(B):
        return X.T @ (Y - X @ B) / n + linear

    def objective(B):
        return ((Y - X @ B) ** 2).sum() / (2 * n) - linear * B.sum() + g.value(B)

    for epsilon in epsilons:
        score = np.where(g.support(B), np.inf, g.distance(B, neg_grad(B)))
        size = max(size, 2 * g.support(B).sum()) if working_set else len(B)
        ws, iterates = np.sort(np.argsort(-score)[:size]), [B.copy()]
        for k in range(1, 5001):  # Algorithm 2
            for j in ws:  # Algorithm 3
                B[j] = g.prox(B[j] + neg_grad(B)[j] / L[j], 1 / L[j])
            iterates.append(B.copy())
            if extrapolate and k % M == 0:
                B = min(B, anderson(iterates), key=objective)
                iterates = [B.copy()]
            if g.distance(B, neg_grad(B))[ws].max() <= epsilon:
                break
        yield ws, B.copy(), k


@pytest.mark.parametrize("layout", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("extrapolate", [True, False])
@pytest.mark.parametrize("working_set", [True, False])
@pytest.mark.parametrize("model", ["lasso", "mcp", "multitask", "svm"])
def test_working_sets_iterates_and_epochs_are_the_papers(model, working_set, extrapolate, layout):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(40, 70)) + 0.4 * rng.normal(size=(40, 1))
    X /= np.sqrt((X**2).mean(axis=0))
    Y = X[:, :12] @ rng.normal(size=(12, 3)) + rng.normal(size=(40, 3))
    y, signs = Y[:, 0], np.sign(Y[:, 0])
    margins = signs * rng.uniform(0, 0.5, 40)  # so that the SVM's first scores do not tie
    ours, theirs = {
        "lasso": ((y, Quadratic(), L1(0.2)), (X, Y[:, :1], 40, 0, mcp(0.2))),
        "mcp": ((y, Quadratic(), MCP(0.3, 3)), (X, Y[:, :1], 40, 0, mcp(0.3, 3))),
        "multitask": ((Y, MultiTaskQuadratic(), Rows(L1(0.5))), (X, Y, 40, 0, mcp(0.5))),
        "svm": (
            (signs, SVMDual(), Box(0, 0.03)),
            (X.T * signs, np.linalg.lstsq(X, -margins)[0][:, None], 1, 1, box(0.03)),
        ),
    }[model]
    strategy, calls = Strategy.paper(working_set, extrapolate), []
    fit = pose(layout(X), *ours, strategy=strategy, offset=margins if model == "svm" else None)
    inner, work = fit.parts.inner_solver, fit.problem.work

    def watched(ws):
        before, point = work.epochs, inner(ws)
        calls.append((ws.goal, ws.subset.ids, point.coef, work.epochs - before))
        return point

    fit.parts = fit.parts._replace(inner_solver=watched)
    assert fit.run(1e-5, 100).converged
    expected = skglm(*theirs, [call[0] for call in calls], working_set, extrapolate)
    for (_, ids, coef, epochs), (ws, B, k) in zip(calls, expected, strict=True):
        assert ids.tolist() == ws.tolist() and epochs == k
        np.testing.assert_allclose(coef, B[ws].ravel(), atol=1e-7)
    assert max(call[3] for call in calls) > M and (len(calls) > 2 or not working_set)
