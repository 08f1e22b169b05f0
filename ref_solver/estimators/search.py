"""Choose a penalty's strength by cross-validation over warm-started paths."""

import math
import numbers
import warnings
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ref_solver._early_stop import check_limits
from ref_solver._names import by_position
from ref_solver._typing import Floats
from ref_solver._validation import (
    as_floats,
    as_reals,
    check_count,
    check_number,
    is_verbose,
    weight_array,
)
from ref_solver.datafits import MultiTaskQuadratic, Quadratic, SqrtQuadratic, SVMDual
from ref_solver.design.fold_products import FoldProducts
from ref_solver.design.held import SMALL
from ref_solver.estimators import relax, routing, workers
from ref_solver.estimators.choice import choose, edge_advice
from ref_solver.estimators.folds import FoldScores, score_fold
from ref_solver.estimators.inputs import checked_matrix
from ref_solver.estimators.kept_path import KeptPath
from ref_solver.estimators.splits import make_splits
from ref_solver.estimators.task import FittedPath, Task, mute_solver, warn_unconverged
from ref_solver.result import GridEdgeWarning

# With fewer entries in X, folds mostly wait for each other to release the interpreter.
_THREADED_ENTRIES = 1_000_000


@dataclass(eq=False, repr=False, kw_only=True)
class PathSearch(KeptPath):
    """Scores a path on each fold, and keeps the path on all the data."""

    alphas: ArrayLike | int | None = None
    n_alphas: int = 100  # these two are as in `path` and in scikit-learn
    eps: float = 1e-3
    max_support: int | None = None
    max_explained: float | None = None
    cv: Any = None
    scoring: Any = None
    rule: str = "best"
    n_jobs: int | None = None
    verbose: bool | int = False

    # The splitter asks for groups, so the search need not.
    __metadata_request__fit = {"groups": False}

    def _candidates(self) -> list[Any]:
        """Return the penalties to compare, each along its own path."""
        return [self._penalty()]

    def _keep_choice(self, index: int) -> None:
        """Record which of the candidates won."""

    def _strongest(self, task: Task) -> float:
        """Return where the default grid starts."""
        if task.takes_c:
            raise ValueError("SVMDual has no alpha_max: give the values of C as alphas.")
        # If nothing correlates with y, every alpha gives the null model: any grid will do.
        return task.alpha_max() or 1.0

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        **params: Any,
    ) -> Self:
        """Choose `alpha_` and fit with it. Sample weights also weigh each fold's score.

        `groups` labels the samples for the splitter. Under metadata routing, `params` are what
        the splitter and the scorer request. The other arguments are those of `Lasso.fit`.
        """
        task = self._task(X, y, sample_weight, offset)
        given = {"sample_weight": sample_weight, "offset": offset, "groups": groups}
        return self._search(X, task, *routing.route(self, self._scorer(), given, params))

    def get_metadata_routing(self) -> Any:
        """Return the requests of this search, of its splitter and of its scorer."""
        return routing.router(self, self._scorer())

    def _search(
        self, X: Any, task: Task, for_splitter: dict[str, Any], for_scorer: dict[str, Any]
    ) -> Self:
        """Do the work of `fit`, which must be the caller."""
        if self.rule not in ("best", "1se"):
            raise ValueError(f"rule must be 'best' or '1se', got {self.rule!r}.")
        check_limits(self.max_support, self.max_explained, isinstance(task.datafit, SVMDual))
        task, shares = replace(task, X=_for_many_fits(task)), self._shares(task)
        penalties = [by_position(p, task.encoding, task.X.shape[1]) for p in self._candidates()]
        tasks = [replace(task, penalty=penalty) for penalty in penalties]
        grids = np.array([self._grid(each) for each in tasks])
        splits = make_splits(self.cv, task, for_splitter)
        if len(splits) < (2 if self.rule == "1se" else 1):
            raise ValueError(f"cv gives {len(splits)} folds, too few for rule={self.rule!r}.")
        scores, folds, fits = self._paths(tasks, grids, splits, shares, for_scorer)
        flat = scores.reshape(-1, *scores.shape[2:])
        (line, index), (_, best) = choose(flat, self.rule), choose(flat, "best")
        winner, share = line // len(shares), shares[line % len(shares)]
        task, grid = tasks[winner], grids[winner]
        fits = relax.blend(fits, relax.refit(task, fits) if share < 1 else None, share)
        fitted = task.model(fits, index)
        self._keep(X, task, replace(fitted, n_iter=int(fits.n_iters[: index + 1].sum())))
        self._keep_path(task, fits)
        self._keep_choice(winner)
        self._keep_scores(task, grids, scores)
        self.alpha_, self.alpha_best_ = float(grid[index]), float(grid[best])
        self._keep_optional(
            alpha_1se_=float(grid[choose(flat, "1se")[1]]) if len(splits) > 1 else None,
            relax_=float(share) if hasattr(self, "relax") else None,
        )
        name = type(self).__name__
        if share < 1 and fitted.certificate == math.inf:
            relax.warn_undetermined(name, stacklevel=3)
        _warn_missed(name, task, folds, fits, share)
        default = isinstance(self.alphas, numbers.Integral | None)
        if advice := edge_advice(task, grid, fits, index, default):
            warnings.warn(f"{name} chose {advice}", GridEdgeWarning, stacklevel=3)
        return self

    def _paths(
        self,
        tasks: list[Task],
        grids: Floats,
        splits: list[Any],
        shares: list[float],
        for_scorer: dict[str, Any],
    ) -> tuple[Floats, list[FoldScores], FittedPath]:
        """Return scores by candidate, share, alpha and fold; the folds; the best candidate's path.

        Where one candidate's path stops before another's, its scores are NaN.
        """
        limits: Any = {"max_support": self.max_support, "max_explained": self.max_explained}
        limited, scorer = any(limit is not None for limit in limits.values()), self._scorer()
        if tasks[0].datafit.quadratic:
            trains = [train for train, _ in splits]
            products = FoldProducts.for_splits(tasks[0].X, tasks[0].sample_weight, trains)
            tasks = [replace(task, products=products) for task in tasks]
        whole = [partial(t.path, grid, **limits) for t, grid in zip(tasks, grids, strict=True)]
        total = len(tasks) * len(splits) + (len(tasks) if limited else 1)
        mute_solver()  # before any threads start, so that none of them has to
        with workers.progress(is_verbose(self.verbose), total, type(self).__name__) as count:
            # A user's scorer may not be safe on threads.
            threads = scorer is None and tasks[0].X.size >= _THREADED_ENTRIES
            run = partial(workers.run, count=count, n_jobs=self.n_jobs, threads=threads)
            # The path on all the data says where the folds stop, so that they share their alphas.
            paths = run(whole) if limited else []
            reached = [fits.alphas for fits in paths] or list(grids)
            jobs: list[Any] = [
                partial(score_fold, task, alphas, train, test, scorer, for_scorer, shares)
                for task, alphas in zip(tasks, reached, strict=True)
                for train, test in splits
            ]
            # With one candidate, its own path need not wait for the scores.
            done = run(jobs + (whole if len(tasks) == 1 and not limited else []))
            folds, paths = done[: len(jobs)], paths + done[len(jobs) :]
            scores = np.full((len(tasks), len(shares), max(map(len, reached)), len(splits)), np.nan)
            for number, fold in enumerate(folds):
                candidate, k = divmod(number, len(splits))
                scores[candidate, :, : fold.scores.shape[1], k] = fold.scores
            winner = choose(scores.reshape(-1, *scores.shape[2:]), "best")[0] // len(shares)
            return scores, folds, paths[winner] if paths else run([whole[winner]])[0]

    def _keep_scores(self, task: Task, grids: Floats, scores: Floats) -> None:
        """Keep an axis for the candidates and one for `relax` only where there is a choice."""
        self.alphas_: Floats = grids[slice(None) if len(grids) > 1 else 0, : scores.shape[2]]
        self.cv_scores_: Floats = scores.squeeze(tuple(k for k in (0, 1) if scores.shape[k] == 1))
        squares = Quadratic, MultiTaskQuadratic, SqrtQuadratic
        squared = self.scoring is None and type(task.datafit) in squares
        n_summed = 1 if task.separate else task.y[0].size  # the multitask deviance sums over tasks
        self._keep_optional(mse_path_=-self.cv_scores_ / n_summed if squared else None)

    def _scorer(self) -> Any:
        if self.scoring is None:
            return None
        from sklearn.metrics import get_scorer  # slow to import, and a single fit does not need it

        if not (isinstance(self.scoring, str) or callable(self.scoring)):
            raise ValueError(f"scoring must be one scorer or its name, got {self.scoring!r}.")
        return get_scorer(self.scoring)

    def _shares(self, task: Task) -> list[float]:
        """Return the values of `relax` to compare."""
        given: Any = getattr(self, "relax", 1.0)
        shares = list(given) if np.ndim(given) else [given]
        if not shares:
            raise ValueError("relax must be a number or a non-empty list of numbers.")
        for share in shares:
            relax.check_relax(share, task)
        return shares

    def _grid(self, task: Task) -> Floats:
        """Return the values to try, from the strongest penalty to the weakest."""
        check_count("n_alphas", self.n_alphas, 1)
        check_number("eps", self.eps, 0, 1, strict=True)
        counted, defaults = isinstance(self.alphas, numbers.Integral), type(self)
        if self.alphas is not None and (
            self.n_alphas != defaults.n_alphas or (self.eps != defaults.eps and not counted)
        ):
            raise ValueError("Give either alphas, or n_alphas and eps, but not both.")
        if self.alphas is None or counted:
            count: Any = self.alphas if counted else self.n_alphas
            check_count("alphas", count, 1)
            end = 1 / self.eps if task.takes_c else self.eps
            return self._strongest(task) * np.geomspace(1, end, count)
        grid = weight_array("alphas", self.alphas)
        if grid.ndim != 1 or grid.size == 0:
            raise ValueError(f"alphas must be a non-empty list of numbers, got shape {grid.shape}.")
        if task.takes_c and not grid.all():
            raise ValueError("For an SVM, alphas are values of C and must be positive.")
        return np.sort(grid) if task.takes_c else np.sort(grid)[::-1]


def _warn_missed(
    name: str, task: Task, folds: list[FoldScores], fits: FittedPath, share: float
) -> None:
    """Warn once of all the fits that fell short. The path on all the data counts as one."""
    missed = [miss for fold in folds for miss in fold.missed]
    own = [miss for miss in fits.missed(task.tol) if share == 1 or miss[1] != math.inf]
    missed += sorted(own, key=lambda miss: miss[1])[-1:]
    if missed:
        total = sum(fold.scores.shape[1] for fold in folds) + 1
        subject = f"{len(missed)} of {name}'s {total} fits fell short. The worst"
        warn_unconverged(subject, *max(missed, key=lambda miss: miss[1]), task, stacklevel=5)


def _for_many_fits(task: Task) -> Any:
    """Return X after the conversions that each fold would otherwise repeat."""
    X, dual = task.X, isinstance(task.datafit, SVMDual)
    if sparse.issparse(X):
        return checked_matrix(X).asformat("csr" if dual else "csc")
    return as_floats("X", X, "C" if dual else "F") if X.size <= SMALL else as_reals("X", X)
