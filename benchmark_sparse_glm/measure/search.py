"""Finds, in few runs, the least budget with which a solver reaches the target."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from benchmark_sparse_glm.suite.stopping import SMALLEST_TOL

TARGET = 1e-6
# Loose enough that a solver too slow for it is too slow for the target.
FIRST_TOL = 1e-2
# Tolerances within this factor cost nearly the same: a twentieth of the digits.
RESOLUTION = 2.0
# The longest step between tolerances, since the error only roughly follows the tolerance.
MAX_STEP = 1e2
# A step is shortened, down to this, rather than send a slow solver far past its limit. Until two
# runs say more, time is taken to grow as this power of 1 / tolerance.
LEAST_AFFORDABLE_STEP, FIRST_GROWTH = 4.0, 0.7
# Iterations grow by this factor until the target is passed, and end within a tenth of the least.
ITERATION_STEP = 4
# A smaller budget cannot save much once a failing run takes this share of a passing one.
SAME_TIME = 0.9
MAX_RUNS = 24
# Runs that were ended or failed, and runs that were too slow to matter, before giving up.
MAX_LOST_RUNS, MAX_SLOW_RUNS = 2, 4


class Run(NamedTuple):
    """One timed call, and what the judge found. One that was `cut_short` met its limit."""

    budget: Any
    time: float
    certificate: float = math.inf
    value: float = math.nan
    values: Any = None  # the objective at each alpha
    lower: Any = None  # the judge's lower bounds on the optima
    alpha: float | None = None  # what a cross-validation chose
    peak_bytes: int = 0
    cut_short: bool = False
    error: str = ""
    support_size: int = 0


class Outcome(NamedTuple):
    """`run` reached the target; or, if "capped", its time is a lower bound on doing so."""

    status: str  # "reached", "capped", "not reached" or "failed"
    run: Run


class _Point(NamedTuple):
    """A run as one measure sees it."""

    run: Run
    error: float

    @property
    def passed(self) -> bool:
        return self.error <= TARGET

    @property
    def lost(self) -> bool:
        return not self.passed and (self.run.cut_short or bool(self.run.error))


def search(
    run: Callable[[Any], Run],
    error: Callable[[Run], float],
    strategy: str = "tolerance",
    beat: float = math.inf,
    runs: list[Run] | None = None,
) -> Outcome:
    """Bracket the budget, giving up once a run that falls short is slower than `beat`.

    `runs` holds those made for another measure. They count here too, and new ones are added.
    """
    runs = [] if runs is None else runs
    following = {"tolerance": _next_tol, "run_once": _once}.get(strategy, _next_count)
    slow = 0
    for count in range(MAX_RUNS + 1):
        points = [_Point(r, max(error(r), SMALLEST_TOL)) for r in runs]
        hopeless = sum(p.lost for p in points) >= MAX_LOST_RUNS and not any(
            p.passed for p in points
        )
        if hopeless or count == MAX_RUNS or slow >= MAX_SLOW_RUNS:
            break
        if (budget := following(points, beat)) is None:
            break
        runs.append(run(budget))
        slow += runs[-1].time >= beat
    return _conclude(points, beat, loosest=max if strategy == "tolerance" else min)


def _conclude(points: list[_Point], beat: float, loosest: Callable[..., Run]) -> Outcome:
    if passed := [p.run for p in points if p.passed]:
        # A larger budget is never truly quicker, so the least time is the least disturbed one.
        least = min(r.time for r in passed)
        return Outcome("reached", loosest(passed, key=lambda r: r.budget)._replace(time=least))
    # A run that another one bettered in less time was disturbed, and bounds nothing.
    sound = (
        p.run
        for p in points
        if p.lost or not any(q.error < p.error and q.run.time < p.run.time for q in points)
    )
    longest = max(sound, key=lambda r: r.time)
    if longest.time >= beat or any(p.run.cut_short for p in points):
        return Outcome("capped", longest)
    if points[-1].run.error:
        return Outcome("failed", points[-1].run)
    return Outcome("not reached", min(points, key=lambda p: p.error).run)


def _once(points: list[_Point], beat: float) -> int | None:
    return None if points else 1


def _next_count(points: list[_Point], beat: float) -> int | None:
    """Grow the number of iterations until it suffices, then halve the bracket."""
    if not points:
        return 1
    enough = min((p for p in points if p.passed or p.lost), key=_budget, default=None)
    short = sorted(
        (p for p in points if enough is None or _budget(p) < _budget(enough)), key=_budget
    )
    if not short:
        return None
    last = short[-1].run
    # A callback run that met its limit was judged where it stood, so fewer iterations cannot pass.
    if last.time >= beat or (enough and enough.lost and math.isfinite(enough.error)):
        return None
    if enough is None:
        if len(short) > 4 and short[-1].error == short[-3].error:  # it has stopped by itself
            return None
        step = min(ITERATION_STEP, max(1.5, 1.2 * beat / max(last.time, 1e-9)))
        return math.ceil(step * last.budget)
    middle = (last.budget + _budget(enough)) // 2
    close = last.budget >= SAME_TIME * _budget(enough)
    return None if close or middle == last.budget else middle


def _next_tol(points: list[_Point], beat: float) -> float | None:
    """Step between the tightest run that fell short and the loosest that passed or never ended."""
    if not points:
        return FIRST_TOL
    over = [p.passed or p.lost or _broke_down(p, points) for p in points]
    short = sorted((p for p, done in zip(points, over, strict=True) if not done), key=_budget)
    tight = max((p for p, d in zip(points, over, strict=True) if d), key=_budget, default=None)
    if tight and tight.passed and tight.error * RESOLUTION >= TARGET:
        return None
    if not short:
        assert tight is not None
        if _budget(tight) >= (1 if tight.passed else FIRST_TOL):
            return None
        step = TARGET / tight.error if tight.passed else MAX_STEP
        return min(_budget(tight) * min(max(step, 10), MAX_STEP), 1.0)
    loose = short[0].run
    if loose.time >= beat or loose.budget <= SMALLEST_TOL:
        return None
    if tight is None:
        return max(loose.budget / min(_step(short), _affordable_step(short, beat)), SMALLEST_TOL)
    if loose.budget <= RESOLUTION * _budget(tight):
        return None
    # The first run also pays for its page faults, so its time says too little.
    if tight.passed and loose is not points[0].run and loose.time >= SAME_TIME * tight.run.time:
        return None
    return math.sqrt(loose.budget * _budget(tight))


def _budget(point: _Point) -> Any:
    return point.run.budget


def _broke_down(point: _Point, points: list[_Point]) -> bool:
    """Some solvers return their starting point when asked for too much."""
    looser = (other for other in points if _budget(other) > _budget(point))
    return any(MAX_STEP * other.error < point.error for other in looser)


def _affordable_step(short: list[_Point], beat: float) -> float:
    """The step that should take a run a little past `beat`, if time grows as it has so far."""
    last, growth = short[0].run, FIRST_GROWTH
    if not math.isfinite(beat) or min(p.run.time for p in short) <= 0:
        return MAX_STEP
    if len(short) > 1:
        before = short[1].run
        growth = math.log(last.time / before.time) / math.log(before.budget / last.budget)
    return max((1.3 * beat / last.time) ** (1 / max(growth, 0.1)), LEAST_AFFORDABLE_STEP)


def _step(short: list[_Point]) -> float:
    """The factor by which to tighten, if the error falls as a power of the tolerance."""
    last = short[0]
    if not math.isfinite(last.error):
        return MAX_STEP
    power = 1.0
    if len(short) > 1 and last.error < short[1].error < math.inf:
        fall = math.log(short[1].error / last.error)
        power = max(fall / math.log(_budget(short[1]) / _budget(last)), 0.5)
    elif len(short) > 1:  # no progress: the tolerance does not bind yet
        power = 0.25
    aim = TARGET / math.sqrt(RESOLUTION)
    return min(max(min(last.error / aim, 1e16) ** (1 / power), RESOLUTION), MAX_STEP)
