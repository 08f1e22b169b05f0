"""Choose alpha from the folds' scores, and see whether the grid was wide enough."""

import numpy as np

from ref_solver._typing import Floats
from ref_solver.estimators.task import FittedPath, Task


def choose(scores: Floats, rule: str) -> tuple[int, int]:
    """Return a candidate and an alpha's index, from scores by candidate, alpha and fold.

    Ties go to the stronger penalty. The one-standard-error rule stays on the best candidate's path.
    """
    means = scores.mean(axis=2)
    if not np.isfinite(means).any():
        raise ValueError("No alpha has a finite score on every fold. Change scoring or cv.")
    winner, best = np.unravel_index(np.nanargmax(means), means.shape)
    margin = 0.0
    if rule == "1se":
        margin = scores[winner, best].std(ddof=1) / np.sqrt(scores.shape[2])
    return int(winner), int(np.argmax(means[winner] >= means[winner, best] - margin))


def edge_advice(task: Task, grid: Floats, fits: FittedPath, index: int, default: bool) -> str:
    """Return what to do if a better alpha may lie beyond the grid, and otherwise nothing.

    Nothing lies below alpha = 0, nor above an alpha that gives the null model. Of two values,
    both are at an edge, so the choice says nothing.
    """
    alpha, end = grid[index], fits.alphas[-1]
    name, weaker, stronger = "alpha", "smaller", "larger"
    if task.takes_c:
        name, weaker, stronger = "C", "larger", "smaller"
    chosen = f"{name}={alpha:.3g}"
    if np.unique(grid).size < 3 or not fits.rows.any():
        return ""
    if alpha == end != grid[-1]:
        remedy = "raise max_support or max_explained"
        return f"{chosen}, where the path stopped early. A {weaker} one may score better: {remedy}."
    if alpha == end != 0:
        remedy = "lower eps" if default else f"add {weaker} values to alphas"
        return f"{chosen}, the weak edge of its grid. A {weaker} one may score better: {remedy}."
    if alpha == grid[0] and not _is_null(task, fits, default):
        remedy = "lower eps" if default else f"add {stronger} values to alphas"
        return (
            f"{chosen}, the strong edge of its grid. A {stronger} one may score better: {remedy}."
        )
    return ""


def _is_null(task: Task, fits: FittedPath, default: bool) -> bool:
    """Return whether the path's first model has no penalised coefficient."""
    if not fits.rows[0].any():
        return True
    if task.takes_c:
        return False
    try:
        return default or fits.alphas[0] >= task.alpha_max()
    except ValueError:  # a ridge penalty never gives the null model
        return False
