"""Fit a sequence of strengths, each starting from the solution for the last."""

import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ref_solver._typing import Floats, Indices
from ref_solver.engine.outer import Outcome, Parts, minimise
from ref_solver.engine.penalty.layout import BlockPenalty
from ref_solver.engine.problem.point import Point
from ref_solver.engine.shortcut import Shortcut


class Leg(NamedTuple):
    """What is left of a path: its strengths, and the point to start from.

    With `may_stop`, the caller may not ask for all the fits, so work far ahead could be wasted.
    """

    penalty: BlockPenalty
    strengths: Floats
    point: Point
    tol: float
    max_iter: int
    may_stop: bool = False


class Stretch(NamedTuple):
    """The fits for some consecutive strengths, a row each. `coefs` holds the sorted `entries`."""

    entries: Indices
    coefs: Floats
    intercepts: Floats
    objectives: Floats
    certificates: Floats
    n_iters: Indices
    last: Point

    @classmethod
    def of(cls, outcome: Outcome) -> "Stretch":
        point, step = outcome.point, outcome.history[-1]
        objective, certificate = np.array([[step.objective], [step.certificate]])
        fit = point.coef[None], point.intercept[None], objective, certificate
        return cls(point.entries, *fit, np.array([len(outcome.history) - 1]), point)


PathShortcut = Shortcut[Leg, list[Stretch]]


def follow(parts: Parts, shortcuts: Sequence[PathShortcut], leg: Leg) -> Iterator[Stretch]:
    """Yield the fits in order. A shortcut returns certified fits for the next few strengths."""
    while leg.strengths.size:
        attempts = (shortcut.attempt(leg) for shortcut in shortcuts if shortcut.price(leg) <= 0)
        fits = next(filter(None, attempts), None)
        if not fits:
            penalty, started = leg.penalty.at(float(leg.strengths[0])), time.perf_counter()
            fits = [Stretch.of(minimise(parts, penalty, leg.point, leg.tol, leg.max_iter, started))]
        yield from fits
        done = sum(len(stretch.coefs) for stretch in fits)
        leg = leg._replace(strengths=leg.strengths[done:], point=fits[-1].last)
