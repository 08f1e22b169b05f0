"""The path that a fitted search keeps, as plain arrays, and the models on it."""

import copy
import math
from dataclasses import astuple
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ref_solver._typing import Floats, Indices
from ref_solver.datafits import Multinomial
from ref_solver.design.chunked import is_chunked
from ref_solver.estimators.base import LinearModel
from ref_solver.estimators.levels import unseen_effects
from ref_solver.estimators.relax import warn_undetermined
from ref_solver.estimators.task import FittedPath, Task
from ref_solver.result import PathResult, Work

_ARRAYS = ("support", "rows", "alphas", "intercepts", "objectives", "certificates", "n_iters")


class _EstimatorPath(PathResult):
    """A path that reads X as its estimator does."""

    def _product(self, X: Any, support: Indices, table: Floats, offset: Any) -> tuple[Floats, Any]:
        if (model := vars(self).get("_model")) is None:
            return super()._product(X, support, table, offset)
        X, offset = model._columns(X, offset)[:2]
        X, support = (
            model._matrix(X),
            model._kept_[support] if hasattr(model, "_kept_") else support,
        )
        z = X.product(support, table) if is_chunked(X) else X[:, support] @ table
        return z + unseen_effects(model, X, support, table), offset


class KeptPath(LinearModel):
    """An estimator that holds one model of a path, and can give any other."""

    def _keep_path(self, task: Task, fits: FittedPath) -> None:
        used = np.asarray(fits.rows.any(axis=(0, *range(2, fits.rows.ndim))))
        kept = {name: getattr(fits, name) for name in _ARRAYS}
        if task.constant and used[-1:].any() and fits.support[-1] == task.X.shape[1] - 1:
            kept["intercepts"], used[-1] = task.constant * fits.rows[:, -1], False
        if isinstance(task.datafit, Multinomial):
            kept["intercepts"] = fits.intercepts - fits.intercepts.mean(axis=1, keepdims=True)
        kept |= {"support": fits.support[used], "rows": fits.rows[:, used]}
        kept |= {"converged": fits.certificates <= task.tol, "work": np.array(astuple(fits.work))}
        kept |= {"has_offset": task.offset is not None}
        self._keep_optional(**{f"_path_{name}_": value for name, value in kept.items()})
        self._keep_deviations(task, kept["support"])

    @property
    def path_(self) -> PathResult:
        """The fits on all the data for every alpha, at the chosen `l1_ratio_` and `relax_`."""
        check_is_fitted(self, "coef_")
        if "_path_rows_" not in vars(self):
            raise AttributeError(
                f"This {type(self).__name__} was pickled without its path. Fit it again."
            )
        kept = {name: vars(self)[f"_path_{name}_"] for name in (*_ARRAYS, "converged", "work")}
        kept["work"], datafit = Work(*kept["work"].tolist()), self._datafit()
        if hasattr(self, "classes_"):
            datafit = datafit.for_classes(self.classes_.size) or datafit
        return _EstimatorPath._stored_sparsely(
            self.coef_.shape[-1],
            **kept,
            datafit=datafit,
            has_offset=vars(self)["_path_has_offset_"],
            _names=getattr(self, "coef_names_", None),
            _deviations=getattr(self, "_deviations_", None),
            _model=copy.copy(self),  # which a later fit leaves as it is
        )

    def at(self, alpha: float | str) -> Self:
        """Return a copy that holds another model of the path. Nothing is fitted again.

        Parameters
        ----------
        alpha : 'best', '1se' or one of `path_.alphas`
        """
        fits = self.path_
        if isinstance(alpha, str):
            if alpha not in ("best", "1se"):
                raise ValueError(f"alpha must be 'best', '1se' or a number, got {alpha!r}.")
            if not hasattr(self, f"alpha_{alpha}_"):
                raise ValueError("One fold gives no standard error, so there is no '1se' choice.")
            alpha = getattr(self, f"alpha_{alpha}_")
        model, index = copy.copy(self), fits._index(alpha)
        model._move_to(fits, index)
        if fits.certificates[index] == math.inf and getattr(self, "relax_", 1) < 1:
            warn_undetermined(type(self).__name__)
        return model

    def _move_to(self, fits: PathResult, index: int) -> None:
        """Take on one model of the path. Override it to renew what else depends on `coef_`."""
        support, rows = fits._on_support()
        coef: Floats = np.zeros(self.coef_.shape)
        coef[..., support] = rows[index].T
        intercept = np.array(fits.intercepts[index]).reshape(np.shape(self.intercept_))
        self.coef_, self.intercept_ = coef, intercept if intercept.ndim else float(intercept)
        self.alpha_, self.n_iter_ = float(fits.alphas[index]), int(fits.n_iters[: index + 1].sum())
        self.certificate_ = float(fits.certificates[index])
        self.converged_ = bool(fits.converged[index])
