"""The Lasso and the elastic net, with alpha chosen by the held-out squared error."""

import numbers
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from joblib import Parallel, delayed

from ref_solver._typing import Floats
from ref_solver.compat._base import MultiTask, noting_hints, target
from ref_solver.compat._problem import Answer, Problem
from ref_solver.compat.sklearn._folds import Folded
from ref_solver.compat.sklearn._least_squares import LeastSquares
from ref_solver.compat.sklearn._paths import alpha_grid, enet_path, lasso_path
from ref_solver.design.fold_products import FoldProducts

# The last fit is one among hundreds, so it can afford this share of `tol`.
_REFIT_SHARE = 1e-2


def _errors(problem: Problem, alphas: Floats, train: Any, test: Any) -> tuple[Floats, list[Answer]]:
    """Return the mean squared error on `test` for each alpha, and the fits without their coefs."""
    weights = problem.weights[test]
    if not weights.any():
        raise ValueError("sample_weight is zero for every test sample of a fold.")
    fits = problem.on(train).path(alphas)
    coefs = np.stack([fit.coef for fit in fits], axis=1).reshape(problem.X.shape[1], -1)
    used = np.flatnonzero(coefs.any(axis=1))
    z = (problem.X[:, used][test] @ coefs[used]).reshape(len(weights), len(fits), -1)
    z += np.reshape([fit.intercept for fit in fits], (len(fits), -1))
    squares = (z - problem.y[test].reshape(len(z), 1, -1)) ** 2
    errors = np.average(squares.mean(axis=2), axis=0, weights=weights)
    return errors, [replace(fit, coef=np.empty(0)) for fit in fits]


@dataclass(eq=False, repr=False, kw_only=True)
class _Search(Folded, LeastSquares):
    eps: float = 1e-3
    alphas: Any = 100
    cv: Any = None
    verbose: bool | int = False
    n_jobs: int | None = None

    def fit(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> Self:
        """Score a path on each fold, and fit the best alpha on all the samples.

        `params` go to the splitter, if scikit-learn's metadata routing is on.
        """
        matrix = self._checked(X, y)
        routed = self._routed("fit", "splitter", sample_weight, params)
        y = target(y, matrix.shape[0], (2,) if isinstance(self, MultiTask) else (1,))
        ratios = np.ravel(getattr(self, "l1_ratio", 1.0)).tolist()
        if not ratios:
            raise ValueError("l1_ratio is empty.")
        problems = [self._problem(matrix, y, sample_weight, 1.0, ratio) for ratio in ratios]
        alphas = 100 if self.alphas is None else self.alphas
        grids = [alpha_grid(*pair, alphas, self.eps) for pair in zip(problems, ratios, strict=True)]
        folds = self._folds(matrix, y, routed)
        trains = [train for train, _ in folds]
        products = FoldProducts.for_splits(problems[0].X, problems[0].weights, trains)
        scored = Parallel(n_jobs=self.n_jobs, verbose=self.verbose, prefer="threads")(
            delayed(_errors)(replace(problem, products=products), grid, *fold)
            for problem, grid in zip(problems, grids, strict=True)
            for fold in folds
        )
        errors = np.reshape([errors for errors, _ in scored], (len(ratios), len(folds), -1))
        i, k = divmod(int(errors.mean(axis=1).argmin()), errors.shape[2])
        fit = replace(problems[i].at(grids[i][k]), tol=_REFIT_SHARE * self.tol).solve()
        several_grids = isinstance(alphas, numbers.Number) and len(grids) > 1
        self._keep_fit(
            X,
            problems[i],
            fit,
            alpha_=grids[i][k],
            alphas_=np.array(grids) if several_grids else grids[0],
            mse_path_=errors.transpose(0, 2, 1).squeeze(),
            **{"l1_ratio_": ratios[i]} if hasattr(self, "l1_ratio") else {},
        )
        problems[i].warn_if_short([fit, *(other for _, fits in scored for other in fits)])
        return self


@dataclass(eq=False, repr=False, kw_only=True)
class _SingleTaskSearch(_Search):
    precompute: Any = "auto"
    positive: bool = False


@noting_hints("verbose")
@dataclass(eq=False, repr=False, kw_only=True)
class LassoCV(_SingleTaskSearch):
    """`Lasso` at the best of `alphas`: a list, or the size of a grid down from `alpha_max`."""

    path = staticmethod(lasso_path)


@noting_hints("verbose")
@dataclass(eq=False, repr=False, kw_only=True)
class ElasticNetCV(_SingleTaskSearch):
    """`ElasticNet` at the best of `alphas` and of `l1_ratio`, which may be a list."""

    l1_ratio: Any = 0.5

    path = staticmethod(enet_path)


@noting_hints("verbose")
@dataclass(eq=False, repr=False, kw_only=True)
class MultiTaskLassoCV(MultiTask, _Search):
    """`MultiTaskLasso` at the best of `alphas`."""

    path = staticmethod(lasso_path)


@noting_hints("verbose")
@dataclass(eq=False, repr=False, kw_only=True)
class MultiTaskElasticNetCV(MultiTask, _Search):
    """`MultiTaskElasticNet` at the best of `alphas` and of `l1_ratio`, which may be a list."""

    l1_ratio: Any = 0.5

    path = staticmethod(enet_path)
