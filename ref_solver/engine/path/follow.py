"""Fit a sequence of strengths, each starting from the solution for the last."""

import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ref_solver._typing import Floats
from ref_solver.engine.outer import Outcome, Parts, minimise
from ref_solver.engine.penalty.layout import BlockPenalty
from ref_solver.engine.problem.point import Point
from ref_solver.engine.shortcut import Shortcut


class Leg(NamedTuple):
    """What is left of a path: its strengths, and the point to start from."""

    penalty: BlockPenalty
    strengths: Floats
    point: Point
    tol: float
    max_iter: int


def follow(
    parts: Parts, shortcuts: Sequence[Shortcut[Leg, list[Outcome]]], leg: Leg
) -> Iterator[Outcome]:
    """Yield a fit for each strength. A shortcut returns certified fits for the next few."""
    while leg.strengths.size:
        attempts = (shortcut.attempt(leg) for shortcut in shortcuts if shortcut.price(leg) <= 0)
        fits = next(filter(None, attempts), None)
        if not fits:
            penalty = leg.penalty.at(float(leg.strengths[0]))
            fits = [minimise(parts, penalty, leg.point, leg.tol, leg.max_iter, time.perf_counter())]
        yield from fits
        leg = leg._replace(strengths=leg.strengths[len(fits) :], point=fits[-1].point)
