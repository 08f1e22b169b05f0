"""One case: find each solver's least budget, then time the subject and the best peers in turns."""

import dataclasses
import itertools
import math
import statistics
from collections.abc import Callable, Collection, Sequence
from typing import Any

from benchmark_sparse_glm.measure import optimum, plugins, record
from benchmark_sparse_glm.measure.entrant import Entrant
from benchmark_sparse_glm.measure.plugins import OURS, UPSTREAM
from benchmark_sparse_glm.measure.record import MARGIN, Entries, Entry, fastest
from benchmark_sparse_glm.measure.search import TARGET, Outcome, Run, search
from benchmark_sparse_glm.measure.timing import turns
from benchmark_sparse_glm.suite import Problem

SLACK_SECONDS = 0.01
# A first run pays for page faults and cold caches. One this short may be mostly that: redo it.
COLD_SECONDS = 0.2
# The subject gets longer than the cap, so that a loss is measured and not just bounded.
OUR_CAP_FACTOR = 4
# Quick runs, the noisiest, are repeated most: for about this long. Three rounds may take longer.
REPEAT_SECONDS, THREE_ROUNDS_SECONDS = 1.0, 9.0
MAX_ROUNDS = 9


def measures_of(problem: Problem) -> tuple[str, ...]:
    if problem.is_cv:
        return (record.CHOICE,)
    return (record.SUBOPTIMALITY, record.CERTIFICATE) if problem.convex else (record.STATIONARITY,)


@dataclasses.dataclass
class Race:
    """A peer is dropped once it is clearly slower than another, or than `lead` times the subject,
    or than `cap` seconds. It is never dropped while it could still beat the subject, `ours`.

    A `published` peer yields only to another such. For its rank, every peer may take `reach` times
    the quickest solver's time, and a `patient` one the whole cap.
    """

    problem: Problem
    ours: Entrant
    peers: Sequence[Entrant]
    cap: float
    lead: float = math.inf
    measures: Sequence[str] = ()
    published: Collection[str] = ()
    reach: float = 0.0
    patient: Collection[str] = ()

    def __post_init__(self) -> None:
        self.results: dict[str, Entries] = {
            m: {} for m in self.measures or measures_of(self.problem)
        }
        self.runs: dict[str, list[Run]] = {each.name: [] for each in (self.ours, *self.peers)}
        self.optimum: Any = optimum.Optimum(self.problem)
        if self.problem.is_cv:
            solver = plugins.solver(self.ours.plugin.root, OURS).kind.get_instance()
            self.optimum = optimum.Choice(self.problem, solver)

    def run(self, known: dict[str, Entries] | None = None) -> dict[str, Entries]:
        """Entries by measure and name. With `known`, an earlier result on this problem, only its
        fastest peers run again, with their stored budgets."""
        skips = {peer.name: peer.skip_reason(self.problem) for peer in self.peers}
        able = [peer for peer in self.peers if not skips[peer.name]]
        if record.SUBOPTIMALITY in self.results:
            self._certify(sorted([self.ours, *able], key=lambda entrant: entrant.name != OURS))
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
            reached = {name: entry for name, entry in stored.items() if entry.status == "reached"}
            packages = {name: reached[name] for name in reached if name in self.published}
            best = {fastest(among, self.ours.name) or "" for among in (reached, packages)} - {""}
            finalists[measure] = self._finalists(measure) + sorted(best)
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
        by_optimum = measure in (record.SUBOPTIMALITY, record.CHOICE)
        return self.optimum.suboptimality if by_optimum else lambda run: run.certificate

    def _near_best(self, measure: str, name: str) -> float:
        """The time beyond which this peer is clearly not the fastest of its kind."""
        rivals = self.published if name in self.published else [peer.name for peer in self.peers]
        return MARGIN * self._quickest(measure, rivals) + SLACK_SECONDS

    def _quickest(self, measure: str, names: Collection[str]) -> float:
        entries = (entry for name, entry in self.results[measure].items() if name in names)
        return min((e.time for e in entries if e.status == "reached"), default=math.inf)

    def _time_to_beat(self, entrant: Entrant, measure: str) -> float:
        longest = OUR_CAP_FACTOR * self.cap
        if entrant is self.ours:
            return longest
        if (ours := self.results[measure][self.ours.name]).status == "reached":
            longest = max(min(self.cap, self.lead * ours.time), MARGIN * ours.time + SLACK_SECONDS)
        ranked = self.reach and self.reach * self._quickest(measure, self.runs)
        # Non-convex objectives are compared with upstream's, so it too gets the whole cap.
        if entrant.name in self.patient or (entrant.name == UPSTREAM and not self.problem.convex):
            ranked = self.cap
        return max(min(longest, self._near_best(measure, entrant.name)), min(ranked, self.cap))

    def _search(self, entrant: Entrant) -> None:
        beats = {measure: self._time_to_beat(entrant, measure) for measure in self.results}
        limit = max(beats.values())

        def run(budget: Any) -> Run:
            result = entrant.run(self.problem, budget, limit)
            if not self.runs[entrant.name] and result.time < COLD_SECONDS and not result.error:
                again = entrant.run(self.problem, budget, limit)
                return again if again.time < result.time and not again.error else result
            return result

        # A later measure's runs may overturn what an earlier one concluded, so that goes again.
        for measure in [*beats, *list(beats)[:-1]]:
            error = self._error(measure)
            outcome = search(run, error, entrant.strategy, beats[measure], self.runs[entrant.name])
            self.results[measure][entrant.name] = self._entry(outcome, error(outcome.run))

    def _finalists(self, measure: str) -> list[str]:
        return [
            name
            for name, entry in self.results[measure].items()
            if entry.status == "reached"
            and (name == self.ours.name or entry.time <= self._near_best(measure, name))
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
            if name == self.ours.name and len(times) < count:
                entry = dataclasses.replace(entry, status="failed", note="a repeat fell short")
            else:
                # Blitz steers by the clock, so its repeats can fall short. That must not remove it.
                median = statistics.median(times or [entry.time])
                entry = dataclasses.replace(entry, time=median, repeats=count)
            self.results[measure][name] = entry

    def _entry(self, outcome: Outcome, error: float) -> Entry:
        run = outcome.run
        entry = Entry(outcome.status, run.error, run.budget, run.time)
        if not math.isfinite(error):
            return entry
        value, alpha = run.value, None if run.alpha is None else float(run.alpha)
        if self.problem.is_cv:
            value = float(self.optimum.losses[self.optimum.index(run)])
        reached = value if outcome.status == "reached" else None
        return dataclasses.replace(entry, value=reached, error=max(error, 0.0), alpha=alpha)
