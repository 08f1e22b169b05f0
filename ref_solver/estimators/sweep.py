"""The paths of a search, on every fold and on all the data, over a grid that can grow."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ref_solver._typing import Floats
from ref_solver.estimators.folds import FoldScores, Scoring, score_fold
from ref_solver.estimators.splits import Split
from ref_solver.estimators.task import FittedPath, Task

# A penalty this many times stronger than the grid's first stands for the empty model.
_EMPTY = 1e6


@dataclass
class Sweep:
    """Each of `tasks` is a candidate penalty.

    Attributes
    ----------
    grids : by candidate and alpha.
    scores : by candidate, value of `relax`, alpha and fold; NaN where a path has ended.
    empty : the empty model's score on each fold, or None.
    paths : each candidate's fits on all the data.
    """

    tasks: list[Task]
    splits: list[Split]
    scoring: Scoring
    shares: list[float]
    #: The keywords of `path` by which it may end early.
    limits: dict[str, Any]
    run: Callable[[list[Any]], list[Any]]

    grids: Floats = field(init=False)
    scores: Floats = field(init=False)
    empty: Floats | None = field(init=False, default=None)
    paths: list[FittedPath] = field(init=False)
    missed: list[tuple[int, float]] = field(init=False, default_factory=list)
    n_fits: int = field(init=False, default=0)

    def start(self, grids: Floats) -> None:
        """Fit the first grids."""
        compares = grids.shape[1] > 1 and grids.min(axis=0)[0] > 0 and not self.tasks[0].takes_c
        self.paths, self.scores, self._folds = self._fit(grids, self.limits, False, compares)
        self.grids = grids

    def extend(self, grids: Floats, weaker: bool) -> None:
        """Add these values at one end."""
        paths, scores, folds = self._fit(grids, self.limits if weaker else {}, weaker, False)
        way = 1 if weaker else -1
        self.paths = [
            FittedPath.joined(pair[::way]) for pair in zip(self.paths, paths, strict=True)
        ]
        self.grids = np.hstack((self.grids, grids)[::way])
        self.scores = np.concatenate((self.scores, scores)[::way], axis=2)
        self._folds = folds if weaker else self._folds

    @property
    def has_ended(self) -> bool:
        """Whether some path stopped before the end of its grid."""
        return any(fits.alphas.size < self.grids.shape[1] for fits in self.paths)

    def _fit(
        self, grids: Floats, limits: dict[str, Any], resume: bool, compares: bool
    ) -> tuple[list[FittedPath], Floats, list[FoldScores]]:
        count, n_folds = len(self.tasks), len(self.splits)
        lasts: list[Any] = [fits.take([-1]) for fits in self.paths] if resume else [None] * count
        starts: list[Any] = [f.last for f in self._folds] if resume else [None] * count * n_folds
        whole = [
            partial(task.path, grid, last, **limits)
            for task, grid, last in zip(self.tasks, grids, lasts, strict=True)
        ]
        # The path on all the data says where the folds stop, so that they share their alphas.
        paths = self.run(whole) if limits else []
        reached = [fits.alphas for fits in paths] or list(grids)
        scores = np.full((count, len(self.shares), grids.shape[1], n_folds), np.nan)
        if not all(map(len, reached)):
            return [fits.take([]) for fits in paths], scores, self._folds
        if compares:
            reached[0] = np.r_[_EMPTY * grids[0, 0], reached[0]]
        jobs: list[Any] = [
            partial(score_fold, task, alphas, split, self.scoring, self.shares, starts.pop(0))
            for task, alphas in zip(self.tasks, reached, strict=True)
            for split in self.splits
        ]
        done = self.run(jobs + ([] if limits else whole))
        folds = done[: len(jobs)]
        for number, fold in enumerate(folds):
            (candidate, k), own = divmod(number, n_folds), fold.scores
            own = own[:, 1:] if compares and candidate == 0 else own
            scores[candidate, :, : own.shape[1], k] = own
            self.missed, self.n_fits = self.missed + fold.missed, self.n_fits + own.shape[1]
        if compares:
            self.empty = np.array([fold.scores[0, 0] for fold in folds[:n_folds]])
        return paths or done[len(jobs) :], scores, folds
