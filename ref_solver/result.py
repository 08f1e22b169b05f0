"""What `solve` and `path` return."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from scipy import sparse

from ref_solver._typing import Floats, Indices, Mask

Status = Literal["converged", "max_iter", "stalled"]


class ConvergenceWarning(UserWarning):
    """A fit stopped with its certificate above the tolerance."""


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
    status : "converged", "max_iter", or "stalled" when rounding errors stop all progress.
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
    """

    alphas: Floats
    coefs: Floats
    intercepts: Floats
    objectives: Floats
    certificates: Floats
    converged: Mask
    n_iters: Indices
    work: Work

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
