"""Choose a penalty's strength by cross-validation over warm-started paths."""

import math
import numbers
import warnings
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ref_solver._early_stop import check_limits
from ref_solver._names import by_position
from ref_solver._typing import Floats
from ref_solver._validation import (
    as_reals,
    check_count,
    check_number,
    is_verbose,
    weight_array,
)
from ref_solver.datafits import MultiTaskQuadratic, Quadratic, SqrtQuadratic, SVMDual
from ref_solver.design.chunked import is_chunked
from ref_solver.design.fold_products import FoldProducts
from ref_solver.design.held import SMALL
from ref_solver.estimators import grid, named, relax, routing, workers
from ref_solver.estimators.choice import Choice, choose, fold_weights, summarise
from ref_solver.estimators.folds import Scoring
from ref_solver.estimators.inputs import checked_matrix
from ref_solver.estimators.kept_path import KeptPath
from ref_solver.estimators.splits import Split, absent_kinds, make_splits
from ref_solver.estimators.sweep import Sweep
from ref_solver.estimators.task import FittedPath, Task, mute_solver, warn_unconverged
from ref_solver.result import GridEdgeWarning, users_level

# With fewer entries in X, folds mostly wait for each other to release the interpreter.
_THREADED_ENTRIES = 1_000_000


@dataclass(eq=False, repr=False, kw_only=True)
class PathSearch(KeptPath):
    """Scores a path on each fold, and keeps the path on all the data."""

    alphas: ArrayLike | int | None = None
    n_alphas: int = 100
    eps: float | None = None
    max_support: int | None = None
    max_explained: float | None = None
    cv: Any = None
    scoring: Any = None
    rule: str = "best"
    n_jobs: int | None = None
    verbose: bool | int = False

    #: The span of the first default grid, as in `path` and in scikit-learn.
    _eps: ClassVar[float] = 1e-3
    _fold_weights_: ClassVar[Floats]

    # The splitter asks for groups, so the search need not.
    __metadata_request__fit = {"groups": False}

    def _candidates(self) -> list[Any]:
        """Return the penalties to compare, each along its own path."""
        return [self._penalty()]

    def _chosen(self) -> Any:
        """Return the candidate that won."""
        return self._penalty()

    def _keep_choice(self, index: int) -> None:
        """Record which of the candidates won."""

    def _strongest(self, task: Task) -> float:
        """Return where the default grid starts."""
        if task.takes_c:
            raise ValueError("SVMDual has no alpha_max: give the values of C as alphas.")
        if task.is_ridge:
            return grid.ridge_start(task)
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
        columns = named.for_fit(X, offset)
        task = self._task(columns, y, sample_weight)
        given = {"sample_weight": sample_weight, "offset": columns.offset, "groups": groups}
        return self._search(columns.X, task, *routing.route(self, self._scorer(), given, params))

    def get_metadata_routing(self) -> Any:
        """Return the requests of this search, of its splitter and of its scorer."""
        return routing.router(self, self._scorer())

    def _search(
        self, X: Any, task: Task, for_splitter: dict[str, Any], for_scorer: dict[str, Any]
    ) -> Self:
        if self.rule not in ("best", "1se"):
            raise ValueError(f"rule must be 'best' or '1se', got {self.rule!r}.")
        check_limits(self.max_support, self.max_explained, isinstance(task.datafit, SVMDual))
        if is_chunked(task.X) and self.n_jobs not in (None, 1):
            raise ValueError(
                "n_jobs does not combine with a dask array: the folds share each pass over it, "
                "which dask runs in parallel. Leave n_jobs=None."
            )
        task = replace(task, X=for_many_fits(task))
        splits = make_splits(self.cv, task, for_splitter)
        if len(splits) < (2 if self.rule == "1se" else 1):
            raise ValueError(f"cv gives {len(splits)} folds, too few for rule={self.rule!r}.")
        sweep, choice = self._sweep(task, splits, for_scorer)
        task, fits = sweep.tasks[choice.candidate], sweep.paths[choice.candidate]
        alphas, share = sweep.grids[choice.candidate], sweep.shares[choice.share]
        if choice.beaten and grid.starts_empty(task, fits, self._counted):
            choice = choice._replace(best=0, within_error=0, beaten=False)
        index = choice.best if self.rule == "best" else choice.within_error
        penalised, fits = (
            fits,
            relax.blend(fits, relax.refit(task, fits) if share < 1 else None, share),
        )
        fitted = task.model(fits, index)
        self._keep(X, task, replace(fitted, n_iter=int(fits.n_iters[: index + 1].sum())))
        self._keep_path(task, fits)
        self._keep_choice(choice.candidate)
        reached = max(each.alphas.size for each in sweep.paths)
        self._keep_scores(task, sweep.grids, sweep.scores[:, :, :reached])
        self.alpha_, self.alpha_best_ = float(alphas[index]), float(alphas[choice.best])
        self._keep_optional(
            alpha_1se_=float(alphas[choice.within_error]) if len(splits) > 1 else None,
            relax_=float(share) if hasattr(self, "relax") else None,
            _fold_weights_=fold_weights(sweep),
        )
        name = type(self).__name__
        if penalised.certificates[index] == math.inf:
            warn_unconverged(name, fitted.n_iter, math.inf, task)
        elif fitted.certificate == math.inf:
            relax.warn_undetermined(name)
        if missed := sweep.missed + sorted(fits.missed(task.tol), key=lambda miss: miss[1])[-1:]:
            subject = f"{len(missed)} of {name}'s {sweep.n_fits + 1} fits fell short. The worst"
            warn_unconverged(subject, *max(missed, key=lambda miss: miss[1]), task)
        if advice := self._advice(task, alphas, fits, index, choice.beaten):
            warnings.warn(f"{name} chose {advice}", GridEdgeWarning, stacklevel=users_level())
        return self

    @property
    def _counted(self) -> bool:
        """Whether the grid starts where the default one does."""
        return isinstance(self.alphas, numbers.Integral | None)

    def _sweep(
        self, task: Task, splits: list[Split], for_scorer: dict[str, Any]
    ) -> tuple[Sweep, Choice]:
        """Score every candidate on its grid, widened unless the user set it."""
        shares, scorer = self._shares(task), self._scorer()
        if task.datafit.quadratic:
            trains = [train for train, _ in splits]
            task = replace(
                task, products=FoldProducts.for_splits(task.X, task.sample_weight, trains)
            )
        penalties = [by_position(p, task.encoding, task.X.shape[1]) for p in self._candidates()]
        tasks = [replace(task, penalty=penalty) for penalty in penalties]
        grids = np.array([self._grid(each) for each in tasks])
        limits = {name: getattr(self, name) for name in ("max_support", "max_explained")}
        limits = {name: limit for name, limit in limits.items() if limit is not None}
        concave = getattr(getattr(penalties[0], "penalty", penalties[0]), "concavity", 0) > 0
        limits |= (
            {"_ends": True} if self._counted and concave and not task.datafit.quadratic else {}
        )
        scoring = Scoring(
            scorer, self.scoring if isinstance(self.scoring, str) else None, for_scorer
        )
        mute_solver()  # before any threads start, so that none of them has to
        with workers.progress(is_verbose(self.verbose), type(self).__name__) as bar:
            # A user's scorer may not be safe on threads.
            threads = not callable(self.scoring) and task.X.size >= _THREADED_ENTRIES
            together = task.X.together if is_chunked(task.X) else None
            run = partial(
                workers.run, bar=bar, n_jobs=self.n_jobs, threads=threads, together=together
            )
            sweep = Sweep(tasks, splits, scoring, shares, limits, run)
            sweep.start(grids)
            if scorer is not None and np.isnan(sweep.scores).all() and _lacks(task, splits):
                warnings.warn(
                    f"No test fold has the classes or events that scoring={self.scoring!r} needs, "
                    "so the folds are scored by their deviance. Use fewer folds.",
                    stacklevel=users_level(),
                )
                sweep = Sweep(tasks, splits, Scoring(None, None, {}), shares, limits, run)
                sweep.start(grids)
            return sweep, grid.widen(sweep) if self._counted and self.eps is None else choose(sweep)

    def _advice(
        self, task: Task, alphas: Floats, fits: FittedPath, index: int, beaten: bool
    ) -> str:
        """Return what to do if a limit that the user set may have kept out a better alpha."""
        limited = (self.max_support, self.max_explained) != (None, None)
        if limited and 2 < alphas.size > fits.alphas.size == index + 1 and fits.rows.any():
            return (
                f"alpha={alphas[index]:.3g}, where the path stopped early. A smaller one may score "
                "better: raise max_support or max_explained."
            )
        if self._counted and self.eps is None:
            return ""
        advice = grid.edge_advice(task, alphas, fits, index, self._counted)
        if beaten and not advice and alphas.size > 2:
            return "a model that scores worse than the empty one: add larger values to alphas."
        return advice

    def _summarise(self, scores: Floats) -> tuple[Floats, Floats]:
        """Return the mean over the folds and its standard error."""
        return summarise(scores, self._fold_weights_)

    def _converted(self, state: dict[str, Any], version: int) -> dict[str, Any]:
        if version < 3:
            state["eps"] = None if state["eps"] == self._eps else state["eps"]
            if "cv_scores_" in state:
                state["_fold_weights_"] = np.ones(state["cv_scores_"].shape[-1])
        return state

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
        eps = self._eps if self.eps is None else self.eps
        check_number("eps", eps, 0, 1, strict=True)
        counted = isinstance(self.alphas, numbers.Integral)
        if self.alphas is not None and (
            self.n_alphas != type(self).n_alphas or (eps != self._eps and not counted)
        ):
            raise ValueError("Give either alphas, or n_alphas and eps, but not both.")
        if self._counted:
            count: Any = self.alphas if counted else self.n_alphas
            check_count("alphas", count, 1)
            # A ridge shrinks by degrees, so it needs twice the decades to go from nothing to all.
            span = 1 / eps if task.takes_c else eps**2 if task.is_ridge else eps
            return self._strongest(task) * np.geomspace(1, span, count)
        given = weight_array("alphas", self.alphas)
        if given.ndim != 1 or given.size == 0:
            raise ValueError(
                f"alphas must be a non-empty list of numbers, got shape {given.shape}."
            )
        if task.takes_c and not given.all():
            raise ValueError("For an SVM, alphas are values of C and must be positive.")
        return np.sort(given) if task.takes_c else np.sort(given)[::-1]


def _lacks(task: Task, splits: list[Split]) -> bool:
    """Return whether every test fold lacks a class or an event, or has nothing to compare."""
    return all(test.size < 2 or absent_kinds(task, test).size for _, test in splits)


def for_many_fits(task: Task) -> Any:
    """Return X after the conversions that each fold would otherwise repeat."""
    X, dual = task.X, isinstance(task.datafit, SVMDual)
    if is_chunked(X):
        return X
    if sparse.issparse(X):
        return checked_matrix(X).asformat("csr" if dual else "csc")
    X = as_reals("X", X)
    return np.asarray(X, order="C" if dual else "F") if X.size <= SMALL else X
