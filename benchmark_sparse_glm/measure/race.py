"""One case: find each solver's least budget, then time ours and the best peers in turns."""

import dataclasses
import itertools
import math
import statistics
from collections.abc import Callable, Sequence
from typing import Any

from benchmark_sparse_glm.measure import optimum
from benchmark_sparse_glm.measure.entrant import Entrant
from benchmark_sparse_glm.measure.plugins import OURS, UPSTREAM
from benchmark_sparse_glm.measure.record import (
    CERTIFICATE,
    DEFAULTS,
    STATIONARITY,
    SUBOPTIMALITY,
    Entries,
    Entry,
    fastest,
)
from benchmark_sparse_glm.measure.runs import has_bounds
from benchmark_sparse_glm.measure.search import FIRST_TOL, TARGET, Outcome, Run, search
from benchmark_sparse_glm.measure.timing import turns
from benchmark_sparse_glm.suite import Problem

# A single timing can be this far off, so a peer within this factor of the best stays in the race.
MARGIN = 1.5
SLACK_SECONDS = 0.01
# A first run pays for page faults and cold caches. One this short may be mostly that: redo it.
COLD_SECONDS = 0.2
# Ours gets longer than the cap, so that a loss is measured and not just bounded.
OUR_CAP_FACTOR = 4
# Quick runs, the noisiest, are repeated most: for about this long. Three rounds may take longer.
REPEAT_SECONDS, THREE_ROUNDS_SECONDS = 1.0, 9.0
MAX_ROUNDS = 9


def measures_of(problem: Problem) -> tuple[str, ...]:
    if getattr(problem, "at_defaults", False):
        return (DEFAULTS,)
    if not problem.convex:
        return (STATIONARITY,)
    return (SUBOPTIMALITY, CERTIFICATE) if has_bounds(problem) else (CERTIFICATE,)


class Race:
    """A peer is dropped once it is clearly slower than another, or than `lead` times ours, or
    than `cap` seconds. It is never dropped while it could still beat ours."""

    def __init__(
        self,
        problem: Problem,
        ours: Entrant,
        peers: Sequence[Entrant],
        cap: float,
        lead: float = math.inf,
        measures: Sequence[str] = (),
    ) -> None:
        self.problem, self.ours, self.peers, self.cap, self.lead = problem, ours, peers, cap, lead
        self.results: dict[str, Entries] = {m: {} for m in measures or measures_of(problem)}
        self.optimum = optimum.Optimum(problem)
        self.runs: dict[str, list[Run]] = {entrant.name: [] for entrant in (ours, *peers)}

    def run(self, known: dict[str, Entries] | None = None) -> dict[str, Entries]:
        """Entries by measure and name. With `known`, an earlier result on this problem, only its
        fastest peers run again, with their stored budgets."""
        skips = {peer.name: peer.skip_reason(self.problem) for peer in self.peers}
        able = [peer for peer in self.peers if not skips[peer.name]]
        if SUBOPTIMALITY in self.results:
            self._certify([self.ours, *able])
        self._search(self.ours)
        for entries in self.results.values():
            entries |= {name: Entry("skipped", why) for name, why in skips.items() if why}
        if known:
            self._retime(known, able)
        else:
            self._race(able)
            # The limits came from single runs. If the medians are far longer, they were too short.
            if early := [peer for peer in able if self._dropped_early(peer)]:
                for peer in early:
                    self.runs[peer.name] = [r for r in self.runs[peer.name] if not r.cut_short]
                self._race(early)
        for entries in self.results.values():
            _mark_open(entries)
        if DEFAULTS in self.results:
            self._judge_refits()
        for entrant in (self.ours, *self.peers):
            entrant.release()
        return self.results

    def _race(self, peers: Sequence[Entrant]) -> None:
        for peer in peers:
            self._search(peer)
            if not any(peer.name in self._finalists(measure) for measure in self.results):
                peer.release()
        self._repeat({measure: self._finalists(measure) for measure in self.results})

    def _dropped_early(self, peer: Entrant) -> bool:
        return any(
            entries[peer.name].status == "capped"
            and MARGIN * entries[peer.name].time + SLACK_SECONDS < self._time_to_beat(peer, measure)
            for measure, entries in self.results.items()
        )

    def _retime(self, known: dict[str, Entries], peers: Sequence[Entrant]) -> None:
        finalists = {}
        for measure, entries in self.results.items():
            stored = {peer.name: known[measure][peer.name] for peer in peers}
            best = fastest({name: e for name, e in stored.items() if e.status == "reached"})
            finalists[measure] = self._finalists(measure) + ([best] if best else [])
            # Medians from an earlier day do not compete with today's.
            entries |= {name: dataclasses.replace(e, repeats=0) for name, e in stored.items()}
        self._repeat(finalists)

    def _certify(self, entrants: Sequence[Entrant]) -> None:
        """Ask one solver after another for more digits, until the judge's bounds meet."""
        for entrant in entrants:
            limit = self.cap * (OUR_CAP_FACTOR if entrant is self.ours else 1)
            spent = 0.0
            for budget in optimum.LADDERS.get(entrant.strategy, optimum.ITERATIONS):
                run = entrant.run(self.problem, budget, limit)
                self.optimum.add(run)
                if not run.cut_short or entrant is self.ours:  # a peer's limit may yet be longer
                    self.runs[entrant.name].append(run)
                if self.optimum.certified:
                    return
                spent += run.time
                if run.cut_short or run.error or spent > limit:
                    break

    def _error(self, measure: str) -> Callable[[Run], float]:
        if measure == SUBOPTIMALITY:
            return self.optimum.suboptimality
        if measure == DEFAULTS:  # any answer counts, and its accuracy is shown
            return lambda run: 0.0 if math.isfinite(run.certificate) else math.inf
        return lambda run: run.certificate

    def _best(self, measure: str) -> float:
        peers = (e for name, e in self.results[measure].items() if name != OURS)
        return min((e.time for e in peers if e.status == "reached"), default=math.inf)

    def _time_to_beat(self, entrant: Entrant, measure: str) -> float:
        longest = OUR_CAP_FACTOR * self.cap
        if entrant is self.ours:
            return longest
        ours = self.results[measure][OURS]
        if ours.status == "reached":
            # Non-convex objectives are compared with upstream's, so it gets the whole cap.
            needed = entrant.name == UPSTREAM and not self.problem.convex
            patience = self.cap if needed else min(self.cap, self.lead * ours.time)
            longest = max(patience, MARGIN * ours.time + SLACK_SECONDS)
            if needed:
                return longest
        return min(longest, MARGIN * self._best(measure) + SLACK_SECONDS)

    def _search(self, entrant: Entrant) -> None:
        beats = {measure: self._time_to_beat(entrant, measure) for measure in self.results}
        limit = max(beats.values())

        def run(budget: Any) -> Run:
            if DEFAULTS in self.results and entrant.strategy == "tolerance":
                budget = FIRST_TOL  # which a solver at its defaults does not read
            result = entrant.run(self.problem, budget, limit)
            if not self.runs[entrant.name] and result.time < COLD_SECONDS and not result.error:
                again = entrant.run(self.problem, budget, limit)
                return again if again.time < result.time and not again.error else result
            return result

        # A later measure's runs may overturn what an earlier one concluded, so that goes again.
        for measure in [*beats, *list(beats)[:-1]]:
            strategy = "run_once" if measure == DEFAULTS else entrant.strategy
            error = self._error(measure)
            outcome = search(run, error, strategy, beats[measure], self.runs[entrant.name])
            self.results[measure][entrant.name] = _entry(outcome, error(outcome.run))

    def _finalists(self, measure: str) -> list[str]:
        near = MARGIN * self._best(measure) + SLACK_SECONDS
        return [
            name
            for name, entry in self.results[measure].items()
            if entry.status == "reached" and (name == OURS or entry.time <= near)
        ]

    def _repeat(self, finalists: dict[str, list[str]]) -> None:
        """Replace each finalist's time by the median of fresh runs, taken in turns."""
        entrants = {entrant.name: entrant for entrant in (self.ours, *self.peers)}
        pairs = [(measure, name) for measure, names in finalists.items() for name in names]
        costs = {(n, self.results[m][n].budget): self.results[m][n].time for m, n in pairs}
        total = max(sum(costs.values()), 1e-9)
        least = 3 if 3 * total <= THREE_ROUNDS_SECONDS else 1
        count = min(max(int(REPEAT_SECONDS / total), least), MAX_ROUNDS) | 1

        def run(key: tuple[str, Any]) -> Run:
            limit = max(OUR_CAP_FACTOR * self.cap, 2 * costs[key])
            return entrants[key[0]].run(self.problem, key[1], limit)

        rounds = list(itertools.islice(turns(costs, run), count))
        for measure, name in pairs:
            entry, error = self.results[measure][name], self._error(measure)
            runs = [results[name, entry.budget] for results in rounds]
            times = [r.time for r in runs if error(r) <= TARGET or r.cut_short]
            if name == OURS and len(times) < count:
                entry = dataclasses.replace(entry, status="failed", note="a repeat fell short")
            else:
                # Blitz steers by the clock, so its repeats can fall short. That must not remove it.
                median = statistics.median(times or [entry.time])
                entry = dataclasses.replace(entry, time=median, repeats=count)
            self.results[measure][name] = entry

    def _judge_refits(self) -> None:
        """Give each cross-validation the suboptimality of its refit, at the alpha that it chose.

        The bound comes from the judge, at our solution of that one problem. If it is loose, the
        figure is only an upper bound.
        """
        entries = self.results[DEFAULTS]
        for name, entry in entries.items():
            if entry.status == "reached" and self.runs[name]:
                refit = self.runs[name][-1]
                single = _single_fit(self.problem, refit.alpha)
                race = Race(single, self.ours, [], self.cap)
                race.optimum.add(refit)
                race._certify([self.ours])
                error = single.suboptimality(refit.values, race.optimum.lower)
                entries[name] = dataclasses.replace(entry, error=max(float(error), 0.0))


def _mark_open(entries: Entries) -> None:
    """A peer that was stopped before the winner's time bounds the ratio in the winner's place."""
    for name, entry in entries.items():
        entries[name] = dataclasses.replace(entry, may_be_fastest=False)
    winner = fastest(entries)
    for name, entry in entries.items():
        if winner and name != OURS and entry.status == "capped":
            entries[name] = dataclasses.replace(
                entry, may_be_fastest=entry.time < entries[winner].time
            )


def _single_fit(problem: Problem, alpha: Any) -> Problem:
    kind: Any = next(k for k in type(problem).__mro__ if getattr(k, "name", None) == problem.base)
    shared = {key: value for key, value in problem.parameters.items() if key in kind.defaults}
    return kind(problem.X, problem.y, **shared | {"reg": alpha / problem.alpha_max})


def _entry(outcome: Outcome, error: float) -> Entry:
    run = outcome.run
    entry = Entry(outcome.status, run.error, run.budget, run.time)
    if not math.isfinite(error):
        return entry
    alpha = None if run.alpha is None else float(run.alpha)
    value = run.value if outcome.status == "reached" else None
    return dataclasses.replace(entry, value=value, error=max(error, 0.0), alpha=alpha)
