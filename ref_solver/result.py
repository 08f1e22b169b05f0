"""What `solve` and `path` return."""

from dataclasses import dataclass, field
from typing import Literal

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
    """The fits along a path. The first axis of each array follows `alphas`; `work` is the total."""

    alphas: Floats
    coefs: Floats
    intercepts: Floats
    objectives: Floats
    certificates: Floats
    converged: Mask
    n_iters: Indices
    work: Work
