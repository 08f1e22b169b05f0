"""The Cox proportional hazards model."""

from dataclasses import dataclass

import numpy as np

from ref_solver._typing import Floats
from ref_solver.datafits.base import BinSums, Datafit, ExactHessian, Loss

# The logarithm of a ratio of risks beyond which the smaller is near underflow.
_FAINT = 600.0


@dataclass(frozen=True)
class Cox(Datafit):
    """The negative log partial likelihood, over the number of samples.

    y has two columns: the time, and 1 for an event or 0 for censoring.

    Parameters
    ----------
    ties : "efron" or "breslow". Under Breslow's rule an integer sample weight is the same as
        repeating the row. Under Efron's it is not, since repeats would tie with each other:
        the events at one time share their mean weight.
    """

    ties: str = "efron"

    shift_invariant = True
    multicolumn_target = True

    def __post_init__(self) -> None:
        if self.ties not in ("efron", "breslow"):
            raise ValueError(f"ties must be 'efron' or 'breslow', got {self.ties!r}.")

    def output_shape(self, y: Floats) -> tuple[int, ...]:
        return ()

    def check(self, y: Floats) -> None:
        if y.ndim != 2 or y.shape[1] != 2:
            raise ValueError(f"Cox needs y with two columns, time and event, got {y.shape}.")
        if not np.isin(y[:, 1], (0, 1)).all() or not y[:, 1].any():
            raise ValueError("Cox needs 0 or 1 in y's second column, with at least one event.")

    def goodness_of_fit(self, y: Floats, z: Floats, weights: Floats) -> float:
        self.check(y)
        return -self.bind(y, weights).value(z)

    def fold_labels(self, y: Floats) -> Floats:
        return y[:, -1]

    def bind(self, y: Floats, weights: Floats) -> Loss:
        return _PartialLikelihood(self, y, weights)


def _log_cumsum(x: Floats) -> Floats:
    """Return the logarithms of the running sums of exp(x)."""
    top = x.max(initial=-np.inf)
    if x.size and x[0] > top - _FAINT:
        return np.log(np.exp(x - top).cumsum()) + top
    return np.logaddexp.accumulate(x)


class _PartialLikelihood(Loss):
    """Sums over risk sets are kept as logarithms, since z can span more than exp can."""

    def __init__(self, datafit: Cox, y: Floats, weights: Floats) -> None:
        super().__init__(datafit, y, weights)
        self.order = np.argsort(y[:, 0], kind="stable")
        times = y[self.order, 0]
        self.events = self.order[y[self.order, 1] == 1]
        event_times = y[self.events, 0]
        self.first_at_risk = np.searchsorted(times, event_times)
        self.events_seen = np.searchsorted(event_times, y[:, 0], side="right")
        _, first, self.tie, count = np.unique(
            event_times, return_index=True, return_inverse=True, return_counts=True
        )
        self.share = (np.bincount(self.tie, weights[self.events]) / count)[self.tie]
        # Efron: the k-th of d tied events sees k/d of their risk as already gone.
        rank = np.arange(self.events.size) - first[self.tie]
        self.gone = rank / count[self.tie] * (datafit.ties == "efron")
        self.has_ties = bool(self.gone.any())
        # A sample is at risk at the first `last_time` distinct event times.
        self.last_time = np.searchsorted(event_times[first], y[:, 0], side="right")
        self.first, self.n_times = first, first.size
        self.observed = weights * y[:, 1]
        self.log_weights = np.log(weights)
        self.log_mean_weight = np.log(weights.mean())

    def _risk(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """Return log risks, and per event the log total at risk and the fraction that is left."""
        log_risk = z + self.log_weights
        log_total = _log_cumsum(log_risk[self.order][::-1])[::-1][self.first_at_risk]
        if not self.has_ties:
            return log_risk, log_total, np.ones(log_total.size)
        own = np.exp(log_risk[self.events] - log_total)
        return log_risk, log_total, 1 - self.gone * np.bincount(self.tie, own)[self.tie]

    def value(self, z: Floats) -> float:
        _, log_total, left = self._risk(z)
        log_total = log_total + np.log(left) - self.log_mean_weight
        return float(self.share @ log_total - self.observed @ z)

    def gradient(self, z: Floats) -> Floats:
        return self.curvature(z) - self.observed

    def curvature(self, z: Floats) -> Floats:
        # Expected events per sample. The Hessian is this diagonal minus a positive matrix.
        log_risk, log_total, left = self._risk(z)
        rate = self.share / left
        log_hazard = np.concatenate([[-np.inf], _log_cumsum(np.log(rate) - log_total)])
        expected = np.exp(log_risk + log_hazard[self.events_seen])
        if self.has_ties:
            own = np.exp(log_risk[self.events] - log_total)
            expected[self.events] -= own * np.bincount(self.tie, rate * self.gone)[self.tie]
        return expected

    def exact_hessian(self, z: Floats) -> ExactHessian:
        """Each event takes away the outer product of the mean column over its risk set."""
        log_risk, log_total, left = self._risk(z)
        top, factors = log_risk.max(), self.share / left**2
        # With Efron's rule that mean is (S - gone * T) / total, for the sums S over the risk set
        # and T over the tied events. So two rows stand for all the events at one time.
        weight = np.bincount(self.tie, factors)
        gone = np.bincount(self.tie, factors * self.gone) / weight
        spread = np.bincount(self.tie, factors * (self.gone - gone[self.tie]) ** 2)
        tied, risk, log_total = (
            np.flatnonzero(spread),
            np.exp(log_risk - top),
            log_total[self.first],
        )
        # A risk set too faint for floating point is left out, which leaves a bound.
        inverse = np.exp(np.minimum(top - log_total, _FAINT)) * (top - log_total < _FAINT)

        def across(sums: BinSums) -> Floats:
            bins = self.last_time, self.n_times + 1
            means = sums(risk, *bins)[:, :0:-1].cumsum(axis=1)[:, ::-1]
            if not tied.size:
                return means * (np.sqrt(weight) * inverse)
            own = sums(risk * self.y[:, 1], *bins)[:, 1:] * inverse
            means = (means * inverse - gone * own) * np.sqrt(weight)
            return np.hstack([means, own[:, tied] * np.sqrt(spread[tied])])

        return ExactHessian(self.curvature(z)[None], across=across, n_sums=self.n_times + tied.size)
