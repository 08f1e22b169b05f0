"""The shortcuts of this folder, in the order in which a tuned solver tries them."""

from collections.abc import Callable

from ref_solver.engine.outer import Parts
from ref_solver.engine.path.batches import all_batches
from ref_solver.engine.path.compression import Compression, KnownGram
from ref_solver.engine.path.continuation import Continuation
from ref_solver.engine.path.follow import PathShortcut
from ref_solver.engine.path.rounds import Rounds
from ref_solver.engine.path.stages import Stages
from ref_solver.engine.problem.point import Point
from ref_solver.engine.problem.problem import Problem
from ref_solver.engine.problem.working_set import InnerSolver, WorkingSet
from ref_solver.engine.shortcut import Shortcut


def for_one_fit(
    problem: Problem, inner: InnerSolver, anderson: bool
) -> list[Shortcut[WorkingSet, Point]]:
    """Return the ways to reach one alpha through stronger ones."""
    return [Stages(problem), Rounds(problem, anderson), Continuation(problem, inner)]


def for_a_path(
    problem: Problem, assemble: Callable[[Problem], Parts], gram: KnownGram | None = None
) -> list[PathShortcut]:
    """Return the ways to fit several values of alpha at once."""
    return [Compression(problem, assemble, gram), *all_batches(problem)]
