"""An iterate. Nothing changes one: a step makes another."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ref_solver._jit import kernel
from ref_solver._lazy import lazy
from ref_solver._typing import Floats, Indices
from ref_solver.datafits.base import ExactHessian, Loss


class Predictor:
    """A linear predictor z, shape (n_tasks, n), with the loss F and its derivatives on demand.

    `peak` is the largest norm among the predictors that it was reached from by additions.
    """

    def __init__(self, F: Loss, several: bool, z: Callable[[], Floats], peak: float = 0.0) -> None:
        self.F, self.several, self._make, self.peak = F, several, z, peak

    def moved(self, change: Floats) -> "Predictor":
        z = self.z + change
        return Predictor(self.F, self.several, lambda: z, max(self.peak, self.norm))

    def for_loss(self, array: Floats) -> Floats:
        """View an array like z in the shape that datafits take."""
        return array.T if self.several else array[0]

    @lazy
    def z(self) -> Floats:
        return self._make()

    @lazy
    def norm(self) -> float:
        return math.sqrt(np.vdot(self.z, self.z))

    @lazy
    def loss(self) -> float:
        return self.F.value(self.for_loss(self.z))

    @lazy
    def residual(self) -> Floats:
        """Minus the gradient of F."""
        gradient = self.F.gradient(self.for_loss(self.z))
        return np.negative(gradient.T, order="C").reshape(self.z.shape)

    @lazy
    def intercept_neg_grad(self) -> Floats:
        return self.residual.sum(axis=1)

    @lazy
    def centred_residual(self) -> Floats:
        return self.residual - self.intercept_neg_grad[:, None] * self.F.weights

    def residual_for(self, fit_intercept: bool) -> Floats:
        """Return minus F's gradient, centred if there is an intercept.

        That centres the columns. Else a column's mean would magnify the intercept's error.
        """
        return self.centred_residual if fit_intercept else self.residual

    @lazy
    def curvature(self) -> Floats:
        return self.F.curvature(self.for_loss(self.z))

    @lazy
    def exact_hessian(self) -> ExactHessian | None:
        return self.F.exact_hessian(self.for_loss(self.z))


class Point(NamedTuple):
    """`coef` holds the sorted `entries`: the non-zero ones, or those of a working set."""

    entries: Indices
    coef: Floats
    intercept: Floats
    predictor: Predictor

    def on(self, entries: Indices) -> "Point":
        """Return the same point, showing these entries."""
        return Point(
            entries,
            gather(self.entries, self.coef[None], entries)[0],
            self.intercept,
            self.predictor,
        )

    def updated(self, part: "Point") -> "Point":
        """Return this point after the move that `part` has made on its entries."""
        size = self.entries.size + part.entries.size
        entries, coef = np.empty(size, dtype=np.int64), np.empty(size)
        size = _merge(self.entries, self.coef, part.entries, part.coef, entries, coef)
        return Point(entries[:size], coef[:size], part.intercept, part.predictor)


def gather(entries: Indices, coefs: Floats, wanted: Indices) -> Floats:
    """Return the columns `wanted` of rows that are zero but for `coefs` on `entries`."""
    out = np.zeros((len(coefs), wanted.size))
    _gather(entries, np.ascontiguousarray(coefs), wanted, out)
    return out


@kernel
def _gather(entries: Indices, coefs: Floats, wanted: Indices, out: Floats) -> None:
    i = 0
    for j in range(wanted.size):
        while i < entries.size and entries[i] < wanted[j]:
            i += 1
        for k in range(len(out) if i < entries.size and entries[i] == wanted[j] else 0):
            out[k, j] = coefs[k, i]


@kernel
def _merge(old: Indices, was: Floats, new: Indices, now: Floats, at: Indices, out: Floats) -> int:
    i = k = count = 0
    while i < old.size or k < new.size:
        if k == new.size or (i < old.size and old[i] < new[k]):
            at[count], out[count] = old[i], was[i]
        else:
            at[count], out[count] = new[k], now[k]
            k += 1
        i += i < old.size and old[i] == at[count]
        count += out[count] != 0
    return count
