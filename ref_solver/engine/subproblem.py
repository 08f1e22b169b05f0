"""One inner problem and its current iterate, shared by the steps that improve it."""

import math

import numpy as np

from ref_solver._typing import Floats, Indices
from ref_solver.design.matrix import Columns
from ref_solver.design.storage import Gram, Sparse
from ref_solver.engine import costs
from ref_solver.engine.descent import descend
from ref_solver.engine.mixing import Memory, new_memory
from ref_solver.engine.model import Model, pulls, try_point
from ref_solver.engine.shuffled_descent import descend_shuffled
from ref_solver.engine.terms import Terms
from ref_solver.strategy import Strategy

# A step that is exact for a quadratic penalty may overshoot another. Shorten it a few times.
_SEARCH_STEPS, _SEARCH_FACTOR = 4, 0.4
# Sweep for at least this many times the cost of a mixing between two of them.
_MIXING_SPACING = 2.0
# On a tiny problem a slice of effort is very many sweeps. Return to count them after this many.
_SLICE_SWEEPS = 2000


class Subproblem:
    """`coef` is updated in place. `effort` and `sweeps` count what has been spent on it."""

    def __init__(self, model: Model, terms: Terms, coef: Floats, columns: Columns) -> None:
        self.model, self.terms, self.coef, self.work = model, terms, coef, columns.work
        self.state = np.zeros((coef.size // columns.size, columns.n_samples + 1))
        self.memory: Memory | None = None
        self.effort, self.sweeps = 0.0, 0

    @property
    def entry_effort(self) -> float:
        return float(costs.SPARSE_ENTRY if isinstance(self.model.columns, Sparse) else 1)

    @property
    def on_gram(self) -> bool:
        return isinstance(self.model.columns, Gram)

    def count(self, entries: int, visits: int = 0) -> None:
        """Record work done."""
        self.work.entries += entries
        self.effort += self.entry_effort * entries + costs.VISIT * visits

    def descend(self, tol: float, effort: float, strategy: Strategy, seed: Indices) -> float:
        """Run coordinate descent for about this much effort at most. Return the violation."""
        shared = self.model, self.terms, self.coef, self.state, float(tol)
        effort = min(effort, costs.SLICE, _SLICE_SWEEPS * costs.VISIT * self.terms.weights.size)
        prices = self.entry_effort, float(costs.VISIT), float(effort)
        if strategy.tuned:
            self.memory = self.memory or new_memory(self.coef, self.state)
            spacing = _MIXING_SPACING * costs.MIXING * (self.state.size + self.coef.size)
            spacing = spacing if strategy.anderson else math.inf
            outcome = descend_shuffled(*shared, prices, self.memory, spacing, seed)
        else:
            outcome = descend(*shared, prices, strategy.anderson)
        violation, sweeps, entries, visits = outcome
        self.sweeps += sweeps
        self.work.epochs += sweeps
        self.count(entries, visits)
        return violation

    def pull(self, entries: Indices) -> Floats:
        """Return minus the quadratic's gradient."""
        out = np.empty(entries.size)
        self.count(pulls(self.model, entries, self.state, out))
        return out

    def search(self, entries: Indices, target: Floats) -> bool:
        """Move these entries towards `target`, as far as lowers the objective."""
        for _ in range(_SEARCH_STEPS):
            candidate = self.coef.copy()
            candidate[entries] = target
            fell, touched = try_point(self.model, self.terms, self.coef, self.state, candidate)
            self.count(touched)
            if fell:
                self.memory = None
                return True
            target = self.coef[entries] + _SEARCH_FACTOR * (target - self.coef[entries])
        return False

    def use_gram(self, gram: Gram) -> None:
        """Go on from the current iterate with Gram storage."""
        linear = self.pull(np.arange(self.coef.size)) if self.sweeps else self.model.linear
        self.model = self.model._replace(columns=gram, linear=linear)
        self.state, self.memory = np.zeros((len(self.state), gram.width + 1)), None
