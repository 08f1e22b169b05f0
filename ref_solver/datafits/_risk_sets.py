"""Who is at risk when, and sums over that which never subtract.

With late entry or strata, a risk set's sum is usually taken as a difference of running sums. One
large risk that has left, or has yet to enter, then wipes out the small ones. Here sums only add.
"""

from typing import NamedTuple

import numpy as np

from ref_solver._typing import Floats, Indices, Mask
from ref_solver.datafits.base import BinSums

#: The logarithm of a ratio of risks beyond which the smaller is near underflow.
FAINT = 600.0
# Times this close, relatively, are tied. It is the tolerance of R's survival package.
_TIED = 1.5e-8


def tied_times(times: Floats) -> Floats:
    """Replace times that differ by rounding alone by the least of them.

    The tolerance is a share of the time, or of the times' range if that is less, as for dates.
    """
    distinct, places = np.unique(times, return_inverse=True)
    sizes = np.abs(distinct[1:])
    if sizes.size:
        sizes = np.maximum(sizes, 1e-4 * np.median(sizes))  # a difference near 0 rounds no finer
    scales = np.minimum(sizes, np.maximum(np.ptp(distinct), 1e-6 * sizes))
    first = np.append(True, np.diff(distinct) > _TIED * scales)
    return distinct[first][first.cumsum() - 1][places].reshape(times.shape)


def event_column(y: Floats) -> Floats:
    """Return the events of a target with two, three or four columns."""
    return y[:, min(y.shape[1], 3) - 1]


class Timeline(NamedTuple):
    """The distinct event times, stratum after stratum, and each sample's place among them.

    Sample i is at risk at `times[enter[i]:leave[i]]`; if it has an event, that is at the last.
    Stratum s has `times[bounds[s]:bounds[s + 1]]`.
    """

    times: Floats
    bounds: Indices
    enter: Indices
    leave: Indices
    event: Mask
    strata: Indices

    @property
    def nested(self) -> bool:
        """Whether each risk set lies within the one before it."""
        return self.bounds.size == 2 and not self.enter.any()


def timeline(y: Floats) -> Timeline:
    """Lay out (time, event), (start, stop, event) or (start, stop, event, stratum)."""
    event, zeros = event_column(y) == 1, np.zeros(len(y), dtype=np.intp)
    spans = tied_times(y[:, : 1 if y.shape[1] == 2 else 2])
    start, stop = spans[:, 0], spans[:, -1]
    times = np.unique(stop[event])
    leave = times.searchsorted(stop, side="right")
    enter = zeros if y.shape[1] == 2 else times.searchsorted(start, side="right")
    enter = np.minimum(enter, leave - event)  # an event is at risk, however short its interval
    if y.shape[1] < 4:
        return Timeline(times, np.array([0, times.size]), enter, leave, event, zeros)
    labels, strata = np.unique(y[:, 3], return_inverse=True)
    origins = np.arange(labels.size + 1) * times.size
    enter, leave = enter + origins[strata], leave + origins[strata]
    keys = np.unique(leave[event] - 1)
    bounds, enter, leave = (keys.searchsorted(part) for part in (origins, enter, leave))
    return Timeline(times[keys % times.size], bounds, enter, leave, event, strata)


def _log_cumsum(x: Floats, at: Indices | slice = slice(None)) -> Floats:
    """Return the logarithms of the running sums of exp(x), at these places."""
    top = x.max(initial=-np.inf)
    if x.size and x[0] > top - FAINT:
        return np.log(np.exp(x - top).cumsum()[at]) + top
    return np.logaddexp.accumulate(x)[at]


class NestedSets:
    """Risk sets that only shrink: each sum is a running sum."""

    def __init__(self, line: Timeline) -> None:
        self.leave, self.size = line.leave, line.times.size
        self.order = np.argsort(-line.leave, kind="stable")
        self.last = np.searchsorted(-line.leave[self.order], -np.arange(self.size)) - 1

    def log_totals(self, log_risk: Floats) -> Floats:
        """Return, for each event time, the log of the sum of exp(log_risk) over its risk set."""
        return _log_cumsum(log_risk[self.order], self.last)

    def log_exposures(self, log_rate: Floats) -> Floats:
        """Return, for each sample, the log of the sum of exp(log_rate) over its times at risk."""
        return np.concatenate([[-np.inf], _log_cumsum(log_rate)])[self.leave]

    def column_totals(self, sums: BinSums, risk: Floats) -> Floats:
        """Return each column's sum, weighted by `risk`, over each risk set."""
        return sums(risk, self.leave, self.size + 1)[:, :0:-1].cumsum(axis=1)[:, ::-1]


class IntervalSets:
    """Any risk sets, with the methods of `NestedSets`, in O(n + T log T) for T event times.

    A sample's times at risk are cut at the roundest binary number among them, as in a disjoint
    sparse table. That leaves two pieces, which run outwards from a cut that many samples share.
    The pieces from one cut in one direction are nested, so their sums are running sums along a
    *run* of slots, one for each time. Runs of like length are stacked, to be summed at once.
    """

    def __init__(self, line: Timeline) -> None:
        enter, leave, self.size = line.enter, line.leave, line.times.size
        shift = np.maximum(np.frexp(enter ^ (leave - 1))[1] - 1, 0)
        whole = (enter == line.bounds[line.strata]) | (enter == leave)
        cut = np.where(whole, enter, (leave - 1) >> shift << shift)
        lengths = np.stack([leave - cut, cut - enter])
        used = lengths > 0
        runs, run = np.unique(np.stack([2 * cut, 2 * cut + 1])[used], return_inverse=True)
        longest = np.zeros(runs.size, dtype=np.intp)
        np.maximum.at(longest, run, lengths[used])
        ranks, first, times, self.n_slots = np.frexp(longest)[1], np.empty_like(longest), [], 0
        self.stacks: list[tuple[slice, int]] = []
        for rank in np.unique(ranks):
            same = np.flatnonzero(ranks == rank)
            steps = np.arange(longest[same].max())
            start, backwards = np.divmod(runs[same, None], 2)
            time = np.where(backwards, start - 1 - steps, start + steps)
            times.append(np.where(steps < longest[same, None], time, self.size).ravel())
            first[same] = self.n_slots + steps.size * np.arange(same.size)
            self.stacks.append((slice(self.n_slots, self.n_slots + time.size), steps.size))
            self.n_slots += time.size
        #: Each slot's time. Padding, and a last slot for the empty pieces, have a spare time.
        self.time = np.concatenate([*times, [self.size]])
        ends = np.full(lengths.shape, self.n_slots)
        ends[used] = first[run] + lengths[used] - 1
        #: The slots at which the samples' pieces end: one row, or two.
        self.ends = ends[used.any(axis=1)]

    def log_totals(self, log_risk: Floats) -> Floats:
        add, zero, risk, top = _arithmetic(log_risk)
        slots, totals = np.full(self.time.size, zero), np.full(self.size + 1, zero)
        for ends in self.ends:
            add.at(slots, ends, risk)
        add.at(totals, self.time, self._accumulate(add, slots, -1))
        return np.log(totals[:-1]) + top if add is np.add else totals[:-1]

    def log_exposures(self, log_rate: Floats) -> Floats:
        add, zero, rate, top = _arithmetic(log_rate)
        slots = self._accumulate(add, np.append(rate, zero)[self.time], 1)
        exposures = add.reduce(slots[self.ends])
        with np.errstate(divide="ignore"):  # a sample may be at risk at no event time
            return np.log(exposures) + top if add is np.add else exposures

    def column_totals(self, sums: BinSums, risk: Floats) -> Floats:
        slots = sums(risk, self.ends[0], self.time.size)
        for ends in self.ends[1:]:
            slots += sums(risk, ends, self.time.size)
        rows = self._accumulate(np.add, slots, -1)
        totals = [np.bincount(self.time, row)[:-1] for row in rows]
        return np.reshape(totals, (len(rows), self.size))

    def _accumulate(self, add: np.ufunc, slots: Floats, direction: int) -> Floats:
        """Take running sums along each run, in place: away from its cut (1) or towards it (-1)."""
        for part, width in self.stacks:
            shape = *slots.shape[:-1], (part.stop - part.start) // width, width
            runs = slots[..., part].reshape(shape)[..., ::direction]
            add.accumulate(runs, axis=-1, out=runs)
        return slots


def _arithmetic(logs: Floats) -> tuple[np.ufunc, float, Floats, float]:
    """Return an addition, its zero, the terms and their log scale: logarithms only if need be."""
    top = logs.max()
    if logs.min() > top - FAINT:
        return np.add, 0.0, np.exp(logs - top), top
    return np.logaddexp, -np.inf, logs, 0.0


def risk_sets(line: Timeline) -> NestedSets | IntervalSets:
    """Return the cheapest way to sum over these risk sets."""
    return NestedSets(line) if line.nested else IntervalSets(line)
