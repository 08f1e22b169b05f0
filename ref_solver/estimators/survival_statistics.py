"""What follows from a Cox model's predictor: the baseline hazard and the concordance index."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ref_solver._typing import Floats, Indices
from ref_solver.datafits._risk_sets import risk_sets, timeline

# Predictors this close, as a share of the largest, are tied: BLAS can round equal rows apart.
_ROUNDING = 1e-14


class Baseline(NamedTuple):
    """A hazard at z = 0. Stratum s has its jumps at `times[bounds[s]:bounds[s + 1]]`."""

    times: Floats
    bounds: Indices
    log_jumps: Floats

    def survival(self, z: Floats, times: Floats, strata: Indices) -> Floats:
        """Return the probability of outliving each time, with a row per sample."""
        present, rows = np.unique(strata, return_inverse=True)
        log_hazards = np.empty((present.size, times.size))
        for row, stratum in enumerate(present):
            own = slice(*self.bounds[stratum : stratum + 2])
            steps = np.append(-np.inf, np.logaddexp.accumulate(self.log_jumps[own]))
            log_hazards[row] = steps[self.times[own].searchsorted(times, side="right")]
        with np.errstate(over="ignore"):
            return np.exp(-np.exp(z[:, None] + log_hazards[rows]))


def breslow(y: Floats, predictors: Iterable[Floats], weights: Floats) -> Baseline:
    """Return Breslow's estimate, with a row of `log_jumps` for each predictor."""
    line = timeline(y)
    sets, log_weights = risk_sets(line), np.log(weights)
    log_events = np.log(np.bincount(line.leave[line.event] - 1, weights[line.event]))
    log_jumps = [log_events - sets.log_totals(z + log_weights) for z in predictors]
    return Baseline(line.times, line.bounds, np.array(log_jumps))


def concordance(y: Floats, z: Floats, weights: Floats) -> float:
    """Return Harrell's C in O(n log n). A pair weighs the product of its weights.

    Each event is paired with the samples that are at risk at its time and have no event then.
    """
    line, order = timeline(y), np.argsort(z)
    ranks, weights = np.zeros(z.size, dtype=np.intp), weights / weights.max()
    ranks[order[1:]] = (np.diff(z[order]) > _ROUNDING * np.abs(z).max()).cumsum()
    until, events = line.leave - line.event, np.flatnonzero(line.event)
    rows = np.flatnonzero(line.enter < until)
    # A ledger, by time: a sample's weight is added when it enters, and taken off when it leaves.
    when = np.concatenate([line.enter[rows], until[rows]])
    order = np.argsort(when, kind="stable")
    ends = when[order].searchsorted(until[events], side="right")
    if not np.append(0, np.repeat([1, -1], rows.size)[order].cumsum())[ends].any():
        raise ValueError("Harrell's C needs an event that another sample in its stratum outlives.")
    entries = np.concatenate([weights[rows], -weights[rows]])[order]
    lower, equal, higher = (
        max(float(weights[events] @ part), 0.0)
        for part in _sums_by_rank(np.tile(ranks[rows], 2)[order], entries, ends, ranks[events])
    )
    return (lower + equal / 2) / (lower + equal + higher)


def _sums_by_rank(ranks: Indices, values: Floats, ends: Indices, pivots: Indices) -> Floats:
    """Sum each `values[:end]` in three parts: where the rank is below, at and above its pivot.

    This is a wavelet matrix. From the highest bit down, the entries with a 0 move to the front.
    Those of a prefix that agree with its pivot so far stay one range, which is followed.
    """
    spans, sums = np.stack([np.zeros_like(ends), ends]), np.zeros((3, ends.size))

    def over_spans(terms: Floats) -> Floats:
        return np.diff(np.append(0, terms.cumsum())[spans], axis=0)[0]

    for bit in reversed(range(int(max(ranks.max(), pivots.max())).bit_length())):
        zero, pivot_has_one = ranks >> bit & 1 == 0, pivots >> bit & 1 == 1
        sums[0] += over_spans(values * zero) * pivot_has_one
        sums[2] += over_spans(values * ~zero) * ~pivot_has_one
        zeros = np.append(0, zero.cumsum())
        spans = np.where(pivot_has_one, zeros[-1] + spans - zeros[spans], zeros[spans])
        order = np.argsort(~zero, kind="stable")
        ranks, values = ranks[order], values[order]
    sums[1] = over_spans(values)
    return sums
