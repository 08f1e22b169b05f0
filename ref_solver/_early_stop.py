"""End a path once its models explain enough of the deviance, or grow too large."""

from collections.abc import Iterator

import numpy as np

from ref_solver._typing import Floats
from ref_solver._validation import check_count, check_number
from ref_solver.engine.path.follow import Stretch
from ref_solver.engine.problem.problem import Problem


def check_limits(max_support: int | None, max_explained: float | None, dual: bool) -> None:
    """Validate the limits on a path."""
    if max_support is not None:
        check_count("max_support", max_support)
    if max_explained is not None:
        check_number("max_explained", max_explained, 0, 1, strict=True)
    if dual and (max_support, max_explained) != (None, None):
        raise ValueError("SVMDual takes neither max_support nor max_explained.")


def within_limits(
    fits: Iterator[Stretch], problem: Problem, max_support: int | None, max_explained: float | None
) -> Iterator[Stretch]:
    """Yield the fits up to a limit. The later ones are never asked for, so never computed."""
    enough = -np.inf
    if max_explained is not None:
        null = problem.null.predictor
        least = problem.loss.least(null.for_loss(null.z))
        enough = least + (1 - max_explained) * (null.loss - least)
    for number, stretch in enumerate(fits):
        count, ends = len(stretch.coefs), False
        if max_support is not None:
            sizes = _support_sizes(stretch, problem.n_tasks)
            if number == 0 and sizes[0] > max_support:
                raise ValueError(
                    f"The strongest penalty already keeps {sizes[0]} features, more than "
                    f"max_support={max_support}. Raise it, or start at a larger alpha."
                )
            if ends := bool((sizes > max_support).any()):
                count = int((sizes > max_support).argmax())
        # The loss falls along a stretch, so its last fit says whether any is good enough.
        if max_explained is not None and stretch.last.predictor.loss <= enough:
            good = (k + 1 for k in range(count - 1) if _loss(problem, stretch, k) <= enough)
            count, ends = next(good, count), True
        if count:
            entries, *rows, last = stretch
            yield Stretch._make([entries, *(row[:count] for row in rows), last])
        if ends:
            return


def _support_sizes(stretch: Stretch, n_tasks: int) -> Floats:
    features = stretch.entries // n_tasks
    return np.array([np.unique(features[coef != 0]).size for coef in stretch.coefs])


def _loss(problem: Problem, stretch: Stretch, k: int) -> float:
    return problem.point(stretch.entries, stretch.coefs[k], stretch.intercepts[k]).predictor.loss
