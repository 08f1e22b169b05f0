"""End a path once its models explain enough, grow too large or have no minimiser."""

from collections.abc import Iterator

import numpy as np

from ref_solver._typing import Floats
from ref_solver._validation import check_count, check_number
from ref_solver.engine.outer import Fits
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
    fits: Iterator[Fits], problem: Problem, max_support: int | None, max_explained: float | None
) -> Iterator[Fits]:
    """Yield the fits up to a limit. The later ones are never asked for, so never computed."""
    enough = -np.inf
    if max_explained is not None:
        null = problem.null.predictor
        least = problem.loss.least(null.for_loss(null.z))
        enough = least + (1 - max_explained) * (null.loss - least)
    for number, batch in enumerate(fits):
        count, ends = len(batch.coefs), False
        if max_support is not None:
            sizes = _support_sizes(batch, problem.n_tasks)
            if number == 0 and sizes[0] > max_support:
                raise ValueError(
                    f"The strongest penalty already keeps {sizes[0]} features, more than "
                    f"max_support={max_support}. Raise it, or start at a larger alpha."
                )
            if ends := bool((sizes > max_support).any()):
                count = int((sizes > max_support).argmax())
        # The loss falls along a batch, so its last fit says whether any is good enough.
        if max_explained is not None and batch.last.predictor.loss <= enough:
            good = (k + 1 for k in range(count - 1) if _loss(problem, batch, k) <= enough)
            count, ends = next(good, count), True
        if count:
            yield _first(batch, count)
        if ends:
            return


def until_diverged(fits: Iterator[Fits], diverged: list[bool]) -> Iterator[Fits]:
    """Yield the fits before the first that diverges, or that one alone. Note it in `diverged`."""
    for number, batch in enumerate(fits):
        if np.isinf(batch.certificates).any():
            diverged.append(True)
            if count := max(int(np.isinf(batch.certificates).argmax()), number == 0):
                yield _first(batch, count)
            return
        yield batch


def _first(batch: Fits, count: int) -> Fits:
    return Fits._make([batch.entries, *(row[:count] for row in batch[1:6]), *batch[6:]])


def _support_sizes(batch: Fits, n_tasks: int) -> Floats:
    features = batch.entries // n_tasks
    return np.array([np.unique(features[coef != 0]).size for coef in batch.coefs])


def _loss(problem: Problem, batch: Fits, k: int) -> float:
    return problem.point(batch.entries, batch.coefs[k], batch.intercepts[k]).predictor.loss
