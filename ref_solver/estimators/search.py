"""Choose a penalty's strength by cross-validation over warm-started paths."""

import numbers
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ref_solver._threads import own_threads, run_all
from ref_solver._typing import Floats, Indices
from ref_solver._validation import as_floats, as_reals, check_count, check_number, weight_array
from ref_solver.datafits import Quadratic, SVMDual
from ref_solver.design.held import SMALL
from ref_solver.estimators.base import LinearModel
from ref_solver.estimators.folds import FoldScores, score_fold
from ref_solver.estimators.inputs import checked_matrix
from ref_solver.estimators.task import Task, mute_solver, warn_unconverged

_N_ALPHAS, _EPS = 100, 1e-3  # as in `path` and in scikit-learn
# With fewer entries in X, folds mostly wait for each other to release the interpreter.
_THREADED_ENTRIES = 1_000_000


@dataclass(eq=False, repr=False, kw_only=True)
class PathSearch(LinearModel):
    """Scores a path on each fold, then follows it on all the data down to the chosen alpha."""

    alphas: ArrayLike | int | None = None
    n_alphas: int = _N_ALPHAS
    eps: float = _EPS
    cv: Any = None
    scoring: Any = None
    rule: str = "best"
    n_jobs: int | None = None

    def _candidates(self) -> list[Any]:
        """Return the penalties to compare, each along its own path."""
        return [self._penalty()]

    def _keep_choice(self, index: int) -> None:
        """Record which of the candidates won."""

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Choose `alpha_` and fit with it. Sample weights also weigh each fold's score.

        `groups` goes to the splitter. The other arguments are those of `Lasso.fit`.
        """
        from sklearn.metrics import get_scorer  # slow to import, and a single fit does not need it

        if self.rule not in ("best", "1se"):
            raise ValueError(f"rule must be 'best' or '1se', got {self.rule!r}.")
        if not (self.scoring is None or isinstance(self.scoring, str) or callable(self.scoring)):
            raise ValueError(f"scoring must be one scorer or its name, got {self.scoring!r}.")
        scorer = None if self.scoring is None else get_scorer(self.scoring)
        task = self._task(X, y, sample_weight, offset)
        task = replace(task, X=_for_many_fits(task))
        tasks = [replace(task, penalty=penalty) for penalty in self._candidates()]
        grids = np.array([self._grid(each) for each in tasks])
        splits = self._splits(task, groups)
        mute_solver()  # before any threads start, so that none of them has to
        jobs = [
            (*pair, *split, scorer) for pair in zip(tasks, grids, strict=True) for split in splits
        ]
        # A user's scorer may not be safe on threads.
        folds = self._score(jobs, threads=scorer is None and task.X.size >= _THREADED_ENTRIES)
        scores = np.reshape([fold.scores for fold in folds], (len(tasks), len(splits), -1))
        scores = scores.transpose(0, 2, 1).copy()
        winner, index = choose(scores, self.rule)
        # A non-convex fit depends on its start, so reach alpha_ the way that the folds did.
        fits = tasks[winner].path(grids[winner, : index + 1])
        fitted = task.model(fits, index)
        self._keep(X, task, replace(fitted, n_iter=int(fits.n_iters.sum())))
        self._keep_choice(winner)
        self.alpha_ = float(grids[winner, index])
        self.alphas_: Floats = grids if len(tasks) > 1 else grids[0]
        self.cv_scores_: Floats = scores if len(tasks) > 1 else scores[0]
        squared = scorer is None and type(task.datafit) is Quadratic
        self._keep_optional(mse_path_=-self.cv_scores_ if squared else None)
        missed = [miss for fold in folds for miss in fold.missed]
        missed += [] if fitted.converged else [(fitted.n_iter, fitted.certificate)]
        if missed:
            subject = f"{len(missed)} of {type(self).__name__}'s {scores.size + 1} fits fell short."
            n_iter, certificate = max(missed, key=lambda miss: miss[1])
            warn_unconverged(f"{subject} The worst", n_iter, certificate, task)
        return self

    def _score(self, jobs: list[Any], threads: bool) -> list[FoldScores]:
        """Run the folds through joblib if it has workers, or else on the fit's own threads."""
        from joblib import Parallel, delayed, effective_n_jobs

        if self.n_jobs is not None or effective_n_jobs(None) != 1:
            return Parallel(n_jobs=self.n_jobs)(delayed(score_fold)(*job) for job in jobs)
        with own_threads():
            if threads and len(jobs) > 1:
                return run_all(lambda job: score_fold(*job), jobs)
            return [score_fold(*job) for job in jobs]

    def _grid(self, task: Task) -> Floats:
        """Return the values to try, from the strongest penalty to the weakest."""
        check_count("n_alphas", self.n_alphas, 1)
        check_number("eps", self.eps, 0, 1, strict=True)
        dual, counted = isinstance(task.datafit, SVMDual), isinstance(self.alphas, numbers.Integral)
        if self.alphas is not None and (
            self.n_alphas != _N_ALPHAS or (self.eps != _EPS and not counted)
        ):
            raise ValueError("Give either alphas, or n_alphas and eps, but not both.")
        if self.alphas is None or counted:
            if dual:
                raise ValueError("SVMDual has no alpha_max: give the values of C as alphas.")
            count: Any = self.alphas if counted else self.n_alphas
            check_count("alphas", count, 1)
            # If nothing correlates with y, every alpha gives the null model: any grid will do.
            return (task.alpha_max() or 1.0) * np.geomspace(1, self.eps, count)
        grid = weight_array("alphas", self.alphas)
        if grid.ndim != 1 or grid.size == 0:
            raise ValueError(f"alphas must be a non-empty list of numbers, got shape {grid.shape}.")
        return np.sort(grid) if dual else np.sort(grid)[::-1]

    def _splits(self, task: Task, groups: Any) -> list[tuple[Indices, Indices]]:
        """Return the folds without their rows of weight 0, leaving out those with none to test."""
        from sklearn.model_selection import check_cv

        if groups is not None and not hasattr(self.cv, "split"):
            raise ValueError("groups needs a splitter that uses them, such as cv=GroupKFold().")
        target = task.y if task.classes is None else task.classes[task.codes]
        splitter = check_cv(self.cv, target, classifier=task.classes is not None)
        rows = np.arange(len(target))
        counts = np.full(rows.size, True) if task.sample_weight is None else task.sample_weight > 0
        splits = []
        for number, split in enumerate(splitter.split(task.X, target, groups), start=1):
            try:
                train, test = (rows[part][counts[part]] for part in map(np.asarray, split))
            except IndexError as error:
                raise ValueError(
                    f"Fold {number} of cv does not index the samples: {error}"
                ) from None
            if train.size == 0:
                raise ValueError(
                    f"Fold {number} of cv has no sample of positive weight to train on."
                )
            if absent := _absent_classes(task, train):
                raise ValueError(
                    f"Fold {number} of cv has no training sample of class {absent[0]}. "
                    "Use a stratified splitter, with two samples or more in each class."
                )
            if test.size:
                splits.append((train, test))
        if len(splits) < (2 if self.rule == "1se" else 1):
            raise ValueError(f"cv gives {len(splits)} folds, too few for rule={self.rule!r}.")
        return splits


def _absent_classes(task: Task, rows: Indices) -> list[Any]:
    if task.classes is None or task.codes is None:
        return []
    return list(task.classes[np.bincount(task.codes[rows], minlength=task.classes.size) == 0])


def _for_many_fits(task: Task) -> Any:
    """Return X after the conversions that each fold would otherwise repeat."""
    X, dual = task.X, isinstance(task.datafit, SVMDual)
    if sparse.issparse(X):
        return checked_matrix(X).asformat("csr" if dual else "csc")
    return as_floats("X", X, "C" if dual else "F") if X.size <= SMALL else as_reals("X", X)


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
