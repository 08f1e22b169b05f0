"""Logistic regression with several classes."""

from dataclasses import dataclass

import numpy as np

from ref_solver._typing import Floats
from ref_solver.datafits.base import Datafit, ExactHessian, Loss, inherits, x_log_x
from ref_solver.datafits.compiled import Form, Target, exp


@dataclass(frozen=True)
class Multinomial(Datafit):
    """``log(sum_k exp(z[k])) - z[y]``, for labels 0 to K - 1. The predictor has K columns."""

    max_curvature = 0.5
    classifies = True

    def output_shape(self, y: Floats) -> tuple[int, ...]:
        super().output_shape(y)
        return (int(y.max()) + 1,)

    def check(self, y: Floats) -> None:
        classes = np.unique(y)
        if classes.size < 2:
            raise ValueError("Multinomial needs two classes or more, but y has only one class.")
        if not np.array_equal(classes, np.arange(classes.size)):
            raise ValueError("Multinomial needs the labels 0 to K - 1 in y, each of them present.")

    def initial_intercept(self, y: Floats, weights: Floats) -> Floats:
        log_shares = np.log(np.bincount(y.astype(int), weights))
        return log_shares - log_shares.mean()

    def value(self, y: Floats, z: Floats) -> Floats:
        rows, top = np.arange(len(y)), z.max(axis=1)
        odds = np.exp(z - top[:, None])
        odds[rows, z.argmax(axis=1)] = 0  # left to log1p, which keeps a tiny loss accurate
        return np.log1p(odds.sum(axis=1)) + (top - z[rows, y.astype(int)])

    def gradient(self, y: Floats, z: Floats) -> Floats:
        return _softmax(z) - _one_hot(y, z.shape[1])

    def curvature(self, y: Floats, z: Floats) -> Floats:
        # Two bounds on the eigenvalues of diag(p) - p p': its first term, and Gershgorin's.
        p = _softmax(z)
        return np.minimum(p.max(axis=1), (2 * p * (1 - p)).max(axis=1))

    def _compiled(self, y: Floats, weights: Floats) -> Form:
        rows = 1.0 * _one_hot(y, int(y.max()) + 1).T
        return Form(Target(rows, weights), _evaluate, _hessian_times, len(rows))

    def conjugate(self, y: Floats, u: Floats) -> Floats:
        return x_log_x(u + _one_hot(y, u.shape[1])).sum(axis=1)

    def bind(self, y: Floats, weights: Floats) -> Loss:
        same = inherits(self, Multinomial, "gradient", "curvature")
        return (_SoftmaxLoss if same else Loss)(self, y, weights)

    def inverse_link(self, z: Floats) -> Floats:
        return _softmax(z)

    def log_probabilities(self, z: Floats) -> Floats:
        if not inherits(self, Multinomial, "inverse_link"):
            return super().log_probabilities(z)
        z = z - z.max(axis=1, keepdims=True)
        return z - np.log(np.exp(z).sum(axis=1, keepdims=True))

    def for_classes(self, n_classes: int) -> Datafit:
        return self


class _SoftmaxLoss(Loss):
    def exact_hessian(self, z: Floats) -> ExactHessian:
        p = np.ascontiguousarray(_softmax(z).T)  # each sample has diag(p) - p p'
        return ExactHessian(p * self.weights, within=p * np.sqrt(self.weights))


def _softmax(z: Floats) -> Floats:
    odds = np.exp(z - z.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)


def _one_hot(y: Floats, n_classes: int) -> Floats:
    return (y == np.arange(n_classes)[:, None]).T


def _evaluate(target: Target, z: Floats, residual: Floats, curvature: Floats) -> None:
    y, w, p, top, total = target.y, target.weights, curvature, residual[0], residual[1]
    for i in range(w.size):
        top[i], total[i] = z[0, i], 0.0
    for k in range(len(z)):
        for i in range(w.size):
            top[i] = max(top[i], z[k, i])
    for k in range(len(z)):
        for i in range(w.size):
            p[k, i] = exp(z[k, i] - top[i])
            total[i] += p[k, i]
    for k in range(len(z)):
        for i in range(w.size):
            p[k, i] /= total[i]
    for k in range(len(z)):
        for i in range(w.size):
            residual[k, i] = w[i] * (y[k, i] - p[k, i])


def _hessian_times(target: Target, p: Floats, x: Floats, output: int, out: Floats) -> None:
    for k in range(len(out)):
        own = 1.0 if k == output else 0.0
        for i in range(x.size):
            out[k, i] = x[i] * target.weights[i] * p[output, i] * (own - p[k, i])
