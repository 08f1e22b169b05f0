"""The Cox proportional hazards model."""

from dataclasses import dataclass

import numpy as np

from ref_solver._typing import Floats
from ref_solver.datafits import _cox_compiled
from ref_solver.datafits._risk_sets import FAINT, event_column, risk_sets, timeline
from ref_solver.datafits.base import BinSums, Datafit, ExactHessian, Loss
from ref_solver.datafits.compiled import Form


@dataclass(frozen=True)
class Cox(Datafit):
    """The negative log partial likelihood, over the number of samples.

    y's columns are (time, event), (start, stop, event) or (start, stop, event, stratum). The event
    is 1, or 0 for censoring. A row is at risk for ``start < t <= stop``, and is compared only with
    rows that have the same number as their stratum.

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
        if y.ndim != 2 or y.shape[1] not in (2, 3, 4):
            raise ValueError(
                "Cox needs y with two columns, time and event, or with (start, stop, event) or "
                f"(start, stop, event, stratum), got shape {y.shape}."
            )
        event, place = event_column(y), "second" if y.shape[1] == 2 else "third"
        if (other := event[(event != 0) & (event != 1)]).size:
            raise ValueError(
                f"Cox needs 0 or 1 in y's {place} column, the event, got {other[0]:g}."
            )
        if not event.any():
            raise ValueError("Cox needs at least one event, but every time in y is censored.")
        if y.shape[1] == 2 and y[:, 0].min() < 0:
            raise ValueError(
                f"Cox needs durations of 0 or more, got the negative time {y[:, 0].min():g}. "
                "For times on a calendar, give (start, stop, event)."
            )
        if y.shape[1] > 2 and (empty := y[y[:, 0] >= y[:, 1]]).size:
            raise ValueError(
                f"Cox needs start < stop, which fails in {len(empty)} of y's rows. "
                f"The first has start {empty[0, 0]:g} and stop {empty[0, 1]:g}."
            )

    def goodness_of_fit(self, y: Floats, z: Floats, weights: Floats) -> float:
        self.check(y)
        return -self.bind(y, weights).value(z)

    def sort_keys(self, y: Floats) -> Floats:
        return y[:, 0] if y.shape[1] == 2 else np.column_stack([y[:, 1], y[:, 1] - y[:, 0]])

    def fold_labels(self, y: Floats) -> Floats:
        return event_column(y)

    def _compiled(self, y: Floats, weights: Floats) -> Form:
        return _cox_compiled.form(timeline(y), weights, self.ties == "efron")

    def bind(self, y: Floats, weights: Floats) -> Loss:
        return _PartialLikelihood(self, y, weights)


class _PartialLikelihood(Loss):
    """Sums over risk sets are kept as logarithms, since z can span more than exp can."""

    def __init__(self, datafit: Cox, y: Floats, weights: Floats) -> None:
        super().__init__(datafit, y, weights)
        line = timeline(y)
        self.sets, self.n_times = risk_sets(line), line.times.size
        self.strata = line.strata if line.bounds.size > 2 else None
        events = np.flatnonzero(line.event)
        self.events = events[np.argsort(line.leave[events], kind="stable")]
        #: Each event's time, as an index; and each sample's, which for the censored is a spare one.
        self.tie = line.leave[self.events] - 1
        self.own_time = np.where(line.event, line.leave - 1, self.n_times)
        count = np.bincount(self.tie)
        self.share = (np.bincount(self.tie, weights[self.events]) / count)[self.tie]
        # Efron: the k-th of d tied events sees k/d of their risk as already gone.
        rank = np.arange(self.events.size) - (count.cumsum() - count)[self.tie]
        self.gone = rank / count[self.tie] * (datafit.ties == "efron")
        self.has_ties = bool(self.gone.any())
        self.observed = weights * line.event
        self.log_weights = np.log(weights)
        self.log_mean_weight = np.log(weights.mean())

    def least(self, z: Floats) -> float:
        # In the limit, the events at one time carry all the risk at that time.
        totals = np.bincount(self.tie, self.share)[self.tie]
        return float(self.share @ (np.log(totals * (1 - self.gone)) - self.log_mean_weight))

    def _levelled(self, z: Floats) -> Floats:
        """Return z less each stratum's largest: the same loss, with all strata on one scale."""
        if self.strata is None:
            return z
        tops = np.full(self.strata.max() + 1, -np.inf)
        np.maximum.at(tops, self.strata, z)
        return z - tops[self.strata]

    def _risk(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """Return log risks, each time's log total at risk, and the fraction left for each event."""
        log_risk = z + self.log_weights
        log_total = self.sets.log_totals(log_risk)
        if not self.has_ties:
            return log_risk, log_total, np.ones(self.tie.size)
        own = np.exp(log_risk[self.events] - log_total[self.tie])
        return log_risk, log_total, 1 - self.gone * np.bincount(self.tie, own)[self.tie]

    def value(self, z: Floats) -> float:
        z = self._levelled(z)
        return self._value(z, *self._risk(z)[1:])

    def gradient(self, z: Floats) -> Floats:
        return self.curvature(z) - self.observed

    def curvature(self, z: Floats) -> Floats:
        return self._expected(*self._risk(self._levelled(z)))

    def _value_and_gradient(self, z: Floats) -> tuple[float, Floats]:
        z = self._levelled(z)
        risk = self._risk(z)
        return self._value(z, *risk[1:]), self._expected(*risk) - self.observed

    def _value(self, z: Floats, log_total: Floats, left: Floats) -> float:
        logs = log_total[self.tie] + (np.log(left) if self.has_ties else 0.0)
        return float(self.share @ (logs - self.log_mean_weight) - self.observed @ z)

    def _expected(self, log_risk: Floats, log_total: Floats, left: Floats) -> Floats:
        """Return each sample's expected events. The Hessian is that less a positive matrix."""
        rate = self.share / left
        log_rate = np.log(np.bincount(self.tie, rate)) - log_total
        expected = np.exp(log_risk + self.sets.log_exposures(log_rate))
        if self.has_ties:
            own = np.exp(log_risk[self.events] - log_total[self.tie])
            expected[self.events] -= own * np.bincount(self.tie, rate * self.gone)[self.tie]
        return expected

    def exact_hessian(self, z: Floats) -> ExactHessian:
        """Each event takes away the outer product of the mean column over its risk set."""
        log_risk, log_total, left = self._risk(self._levelled(z))
        top, factors = log_risk.max(), self.share / left**2
        # With Efron's rule that mean is (S - gone * T) / total, for the sums S over the risk set
        # and T over the tied events. So two rows stand for all the events at one time.
        weight = np.bincount(self.tie, factors)
        gone = np.bincount(self.tie, factors * self.gone) / weight
        spread = np.bincount(self.tie, factors * (self.gone - gone[self.tie]) ** 2)
        tied, risk = np.flatnonzero(spread), np.exp(log_risk - top)
        # A risk set too faint for floating point is left out, which leaves a bound.
        inverse = np.exp(np.minimum(top - log_total, FAINT)) * (top - log_total < FAINT)

        def across(sums: BinSums) -> Floats:
            means = self.sets.column_totals(sums, risk)
            if not tied.size:
                return means * (np.sqrt(weight) * inverse)
            own = sums(risk, self.own_time, self.n_times + 1)[:, :-1] * inverse
            means = (means * inverse - gone * own) * np.sqrt(weight)
            return np.hstack([means, own[:, tied] * np.sqrt(spread[tied])])

        n_sums = self.n_times + tied.size + (0 if self.strata is None else self.strata.max())
        expected = self._expected(log_risk, log_total, left)
        return ExactHessian(expected[None], across=across, n_sums=int(n_sums))
