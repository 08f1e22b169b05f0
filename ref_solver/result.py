"""What `solve` and `path` return."""

import inspect
import math
import pickle
import warnings
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ref_solver import _dask
from ref_solver._typing import Floats, Indices, Mask
from ref_solver._validation import as_reals, check_finite, check_flag, check_number, finite_array

Status = Literal["converged", "max_iter", "stalled", "diverged"]
# Two values of alpha this close, relatively, differ by rounding.
_SAME_ALPHA = 1e-9


class ConvergenceWarning(UserWarning):
    """A fit stopped with its certificate above the tolerance."""


class GridEdgeWarning(UserWarning):
    """Cross-validation chose an alpha at the edge of its grid, so a better one may lie beyond."""


class MissingOffsetWarning(UserWarning):
    """A model that was fitted with an offset predicts without one."""


def users_level() -> int:
    """Return the caller's `stacklevel` for the first frame outside this package."""
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").startswith("ref_solver."):
        frame, level = frame.f_back, level + 1
    return level


def shortfall(n_iter: int, certificate: float, tol: float, max_iter: int) -> str:
    """Say how far a fit got and what to change."""
    if certificate == math.inf:
        return (
            "has no finite minimiser: where the penalty is flat or absent, its features separate "
            "the classes, the events or the zero counts. Raise alpha, or use a penalty that keeps "
            "growing, such as L1 or L1L2."
        )
    advice = (
        "Raise max_iter or tol."
        if n_iter >= max_iter
        else "It can make no more progress: raise tol, or rescale the columns of X."
    )
    return (
        f"stopped after {n_iter} iterations with a certificate of {certificate:.2e}, "
        f"above tol={tol:.2e}. {advice}"
    )


def warn_missing_offset(subject: str) -> None:
    """Warn at the first caller outside this package."""
    warnings.warn(
        f"This {subject} was fitted with an offset, but got none for these samples, so it takes "
        "zero. Pass their offset, or an array of zeros if that is what you mean.",
        MissingOffsetWarning,
        stacklevel=users_level(),
    )


@dataclass
class Work:
    """Counts of the work done. Unlike times, they are the same on every run.

    Attributes
    ----------
    passes : times that every feature was scored or ruled out.
    entries : matrix entries touched. Dense products and factorisations count one entry for
        every 8 multiply-adds, since they reuse what they load.
    epochs : epochs of coordinate descent.
    outer_iterations : working sets solved.
    """

    passes: int = 0
    entries: int = 0
    epochs: int = 0
    outer_iterations: int = 0


@dataclass(frozen=True)
class Step:
    """The state at one pass. `time` is in seconds since the call began."""

    objective: float
    certificate: float
    support_size: int
    working_set_size: int
    time: float


@dataclass(frozen=True, eq=False)
class Result:
    """A fitted model and the proof of its accuracy.

    Attributes
    ----------
    coef : shape (n_features,) or (n_features, n_tasks). For the SVM dual, the primal solution.
    intercept : a float, or shape (n_tasks,). Zero unless it was fitted.
    dual_coef : the SVM's multipliers, shape (n_samples,). None for other models.
    objective : the value of the function that was minimised.
    status : "converged", "max_iter", "stalled" when rounding errors stop all progress, or
        "diverged" when there is no minimiser to converge to. The certificate is then infinite.
    certificate : the number that `tol` bounds. It covers all features.
    certificate_kind : "gap" for a duality gap over the null model's objective, "violation" for
        the largest optimality violation over the null model's largest gradient entry, both with
        each column scaled to norm 1.
    n_iter : outer iterations.
    history : one `Step` for the start and one for each outer iteration.
    work : repeatable counts of the work done.
    """

    coef: Floats
    intercept: float | Floats
    dual_coef: Floats | None
    objective: float
    status: Status
    certificate: float
    certificate_kind: Literal["gap", "violation"]
    n_iter: int
    history: tuple[Step, ...] = field(repr=False)
    work: Work

    @property
    def converged(self) -> bool:
        """Whether the certificate is within the tolerance."""
        return self.status == "converged"


@dataclass(frozen=True, eq=False)
class PathResult:
    """The fits along a path. The first axis of each array follows `alphas`; `work` is the total.

    Only the features that are ever non-zero are stored. `coefs` is made when it is first read.
    `datafit` and `has_offset` say how the path was fitted, for `predict`.
    """

    alphas: Floats
    coefs: Floats
    intercepts: Floats
    objectives: Floats
    certificates: Floats
    converged: Mask
    n_iters: Indices
    work: Work
    datafit: Any = field(default=None, repr=False)
    has_offset: bool = field(default=False, repr=False)

    def predict(
        self,
        X: Any,
        alpha: float | None = None,
        *,
        offset: ArrayLike | None = None,
        linear: bool = False,
    ) -> Floats:
        """Return the mean of y, or the probabilities, by sample, alpha and output if several.

        Parameters
        ----------
        X : array, sparse matrix or dask array, shape (n_samples, n_features)
        alpha : float
            One of `alphas`. The result then has no axis for them.
        offset : array, shape (n_samples,) or (n_samples, n_outputs)
            These samples' offset.
        linear : bool
            Return the linear predictor, without the datafit's inverse link.
        """
        check_flag("linear", linear)
        if self.datafit is None and not linear:
            raise ValueError("This path was stored without its datafit: use linear=True.")
        chosen = slice(None) if alpha is None else [self._index(alpha)]
        (support, rows), intercepts = self._on_support(), self.intercepts
        rows, outputs = rows[chosen], rows.shape[2:]
        table = rows.swapaxes(0, 1).reshape(support.size, len(rows) * math.prod(outputs))
        z, offset = self._product(X, support, table, offset)
        z = z.reshape(len(z), len(rows), *outputs) + intercepts[chosen]
        if offset is not None:
            z += finite_array("offset", offset, (len(z), *outputs))[:, None]
        elif self.has_offset:
            warn_missing_offset("path")
        if not linear:
            z = self.datafit.inverse_link(z.reshape(-1, *outputs)).reshape(z.shape)
        return z if alpha is None else z[:, 0]

    def _product(self, X: Any, support: Indices, table: Floats, offset: Any) -> tuple[Floats, Any]:
        """Return X times coefficients that are zero outside `support`, and X's offset."""
        X = self._matrix(X)
        z = _dask.product(X, support, table) if _dask.is_lazy(X) else X[:, support] @ table
        return z, offset

    def _matrix(self, X: Any) -> Any:
        """Return X, checked, in a form whose columns can be selected."""
        if lazy := _dask.is_lazy(X):
            _dask.check_lazy(X)
        X = X if lazy or sparse.issparse(X) else as_reals("X", X)
        n_features = vars(self).get("_n_features") or self.coefs.shape[1]
        if X.ndim != 2 or X.shape[1] != n_features:
            raise ValueError(f"X must have shape (n_samples, {n_features}), got {X.shape}.")
        if lazy:  # the product checks each chunk
            return X
        if not sparse.issparse(X):
            check_finite("X", X)
            return X
        X = X.tocoo()  # whose constructor checks the indices
        return sparse.csc_array((finite_array("X", X.data), (X.row, X.col)), shape=X.shape)

    def _index(self, alpha: Any) -> int:
        """Return where alpha is on the path. Between two fits there is no certified model."""
        check_number("alpha", alpha)
        index = int(np.abs(self.alphas - alpha).argmin())
        if not math.isclose(self.alphas[index], alpha, rel_tol=_SAME_ALPHA):
            nearest = f"alphas[{index}] = {float(self.alphas[index])!r}"
            raise ValueError(f"alpha={alpha:g} is not on the path. The nearest is {nearest}.")
        return index

    def _on_support(self) -> tuple[Indices, Floats]:
        """Return the stored features and their coefficients, without making `coefs`."""
        if "coefs" in vars(self):
            support = np.flatnonzero(self.coefs.any(axis=(0, *range(2, self.coefs.ndim))))
            return support, self.coefs[:, support]
        return vars(self)["_support"], vars(self)["_rows"]

    def __getstate__(self) -> dict[str, Any]:
        try:
            pickle.dumps(self.datafit)
        except (pickle.PicklingError, AttributeError, TypeError):  # such as a local class
            return vars(self) | {"datafit": None}
        return vars(self)

    @classmethod
    def _stored_sparsely(cls, n_features: int, support: Indices, rows: Floats, **rest: Any) -> Self:
        """`rows` holds the coefficients of the sorted features `support`."""
        result = object.__new__(cls)
        vars(result).update(rest, _n_features=n_features, _support=support, _rows=rows)
        return result

    @property
    def sparse_coefs(self) -> sparse.csr_array:
        """`coefs` as a sparse array with a row per alpha, without making the dense one."""
        if "coefs" in vars(self):
            return sparse.csr_array(self.coefs.reshape(len(self.coefs), -1))
        stored = vars(self)
        rows, width = stored["_rows"], math.prod(stored["_rows"].shape[2:])
        some = sparse.csr_array(rows.reshape(len(rows), rows[0].size))
        columns = stored["_support"][some.indices // width] * width + some.indices % width
        shape = len(rows), stored["_n_features"] * width
        return sparse.csr_array((some.data, columns, some.indptr), shape=shape)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Floats:
            if name != "coefs":
                raise AttributeError(f"'PathResult' object has no attribute {name!r}")
            rows = self._rows
            coefs = vars(self)[name] = np.zeros((len(rows), self._n_features, *rows.shape[2:]))
            coefs[:, self._support] = rows
            return coefs
