"""Finds, in few runs, the loosest tolerance at which a solver reaches the target."""

import math
from collections.abc import Callable
from typing import NamedTuple

from benchmark_sparse_glm.speed.worker import Run
from benchmark_sparse_glm.suite.stopping import SMALLEST_TOL

TARGET = 1e-6
# Loose enough that a solver too slow for it is too slow for the target.
FIRST_TOL = 1e-2
# Tolerances within this factor cost nearly the same: a twentieth of the digits.
RESOLUTION = 2.0
# The longest step between tolerances, since the certificate only roughly follows the tolerance.
MAX_STEP = 1e3
# A looser tolerance cannot save much once a failing run takes this share of a passing one.
SAME_TIME = 0.9
MAX_RUNS = 12
MAX_CAPPED_RUNS = 2


class Outcome(NamedTuple):
    """`run` reached the target, or is the longest that did not; its time is then a lower bound."""

    status: str  # "reached", "capped", "not reached" or "failed"
    run: Run


def search(run: Callable[[float], Run], tol: float = FIRST_TOL, beat: float = math.inf) -> Outcome:
    """Bracket the tolerance, giving up once a run that falls short is slower than `beat`."""
    runs: list[Run] = []
    while len(runs) < MAX_RUNS:
        runs.append(run(tol))
        following = _next_tol(runs, beat)
        if following is None:
            break
        tol = following
    if passed := [r for r in runs if r.certificate <= TARGET]:
        return Outcome("reached", max(passed, key=lambda r: r.tol))
    longest = max(runs, key=lambda r: r.time)
    if longest.capped or longest.time >= beat:
        return Outcome("capped", longest)
    if runs[-1].error:
        return Outcome("failed", runs[-1])
    return Outcome("not reached", min(runs, key=lambda r: r.certificate))


def _next_tol(runs: list[Run], beat: float) -> float | None:
    """Step between the tightest run that fell short and the loosest that passed or never ended."""
    over = [r for r in runs if r.certificate <= TARGET or r.capped or _broke_down(r, runs)]
    short = sorted((r for r in runs if r not in over), key=lambda r: r.tol)
    tight = max(over, key=lambda r: r.tol, default=None)
    passed = tight is not None and tight.certificate <= TARGET
    if tight is not None and passed and tight.certificate * RESOLUTION >= TARGET:
        return None
    if not passed and sum(r.capped or bool(r.error) for r in runs) >= MAX_CAPPED_RUNS:
        return None
    if not short:
        assert tight is not None
        if tight.tol >= (1 if passed else FIRST_TOL):
            return None
        step = TARGET / max(tight.certificate, SMALLEST_TOL) if passed else MAX_STEP
        return min(tight.tol * min(max(step, 10), MAX_STEP), 1.0)
    loose = short[0]
    if loose.time >= beat or loose.tol <= SMALLEST_TOL:
        return None
    if tight is None:
        return max(loose.tol / _step(short), SMALLEST_TOL)
    if loose.tol <= RESOLUTION * tight.tol or (passed and loose.time >= SAME_TIME * tight.time):
        return None
    return math.sqrt(loose.tol * tight.tol)


def _broke_down(run: Run, runs: list[Run]) -> bool:
    """Some solvers fail, or return their starting point, when asked for too much."""
    looser = (other for other in runs if other.tol > run.tol)
    return bool(run.error) or any(MAX_STEP * r.certificate < run.certificate for r in looser)


def _step(short: list[Run]) -> float:
    """The factor by which to tighten, if the certificate falls as a power of the tolerance."""
    last = short[0]
    if not math.isfinite(last.certificate):
        return MAX_STEP
    power = 1.0
    if len(short) > 1 and last.certificate < short[1].certificate < math.inf:
        fall = math.log(short[1].certificate / last.certificate)
        power = max(fall / math.log(short[1].tol / last.tol), 0.5)
    elif len(short) > 1:  # no progress: the tolerance does not bind yet
        power = 0.25
    aim = TARGET / math.sqrt(RESOLUTION)
    return min(max((last.certificate / aim) ** (1 / power), RESOLUTION), MAX_STEP)
