"""The inner solver: coordinate descent, and the shortcuts that a cost model finds worthwhile.

A shortcut is bought once the descent that it would replace, spent or foreseen, matches its price.
"""

import math

import numpy as np

from ref_solver._typing import Floats, Indices
from ref_solver.design.gram import GramCache
from ref_solver.design.matrix import Columns
from ref_solver.engine import costs, single_precision
from ref_solver.engine.cholesky import Factor
from ref_solver.engine.model import Model
from ref_solver.engine.subproblem import Subproblem
from ref_solver.engine.support_solve import solve_support
from ref_solver.engine.terms import Terms
from ref_solver.strategy import Strategy

# The paper's n_in. The outer loop rescores and carries on after this many sweeps.
_MAX_SWEEPS = 5000
# Even easy problems need about this many sweeps for each digit of accuracy.
_SWEEPS_PER_DIGIT = 5.0
# Beyond this many features, the Gram matrix and its factor would pass a gigabyte.
_MAX_GRAM = 6000
# With fewer samples than that, the support is likely to fit. Descent on a larger set then stops
# after this many sweeps, for a new and smaller set; each time it gets this much longer.
_CROWDED_SWEEPS, _LONGER = 10.0, 1.2
# The share of the effort on earlier working sets that is expected again on the next.
_RECALL = 0.5
# The effort of one entry of a Gram sweep: its rows fill the cache, and are never read twice.
_GRAM_SWEEP = 1.3
# Where this many sweeps cost less than the Python around a shortcut, pricing it can wait.
_FEW_SWEEPS = 10


class InnerSolver:
    """Keeps the Gram matrix and its factor from one working set to the next."""

    def __init__(self, strategy: Strategy) -> None:
        self.strategy = strategy
        self.seed = np.zeros(2, dtype=np.uint64)
        self.recent, self.crowded_sweeps = 0.0, _CROWDED_SWEEPS
        self.cache, self.factor = GramCache(), Factor()

    def forget_products(self) -> None:
        """Take note that the columns' weights have changed."""
        self.cache.clear()
        self.factor = Factor()
        self.recent *= _RECALL

    def minimise(
        self,
        model: Model,
        terms: Terms,
        coef: Floats,
        columns: Columns,
        features: Indices,
        tol: float,
        digits: float,
    ) -> None:
        """Update `coef` until no violation is above `tol`.

        `digits` is how much accuracy is still to be gained on about these features.
        """
        sub = Subproblem(model, terms, coef, columns)
        if not self.strategy.tuned or min(columns.size, columns.n_samples) > _MAX_GRAM:
            self._descend(sub, tol, math.inf)
            return
        entries, n_tasks = int(columns.lengths().sum()), len(sub.state)
        sweep = costs.sweep_effort(columns, entries) * n_tasks
        if columns.size > _MAX_GRAM:
            self.crowded_sweeps *= _LONGER
            self._descend(sub, tol, self.crowded_sweeps * (sweep + 1))
            return
        saving = 1 - _GRAM_SWEEP * n_tasks * columns.size**2 / (sweep + 1)  # of a sweep
        gram_due = math.inf
        if saving > 0:
            foreseen = max(self.recent, _SWEEPS_PER_DIGIT * digits * sweep)
            gram_due = self._gram_price(columns, features) / saving - foreseen
        solvable = coef.size == columns.size == terms.weights.size
        patience, solved_at = 1.0, 0.0
        while True:
            if sub.effort >= gram_due:
                sub.use_gram(single_precision.cover(self.cache, columns, features, model.overlap))
                gram_due = math.inf
            solve_due = math.inf
            if solvable and sub.sweeps == 0 and _FEW_SWEEPS * sweep < costs.PYTHON_CALL:
                solve_due = costs.PYTHON_CALL  # its least price: descent may well end before it
            elif solvable:
                solve_due = solved_at + patience * self._solve_price(sub, columns, features)
            if sub.effort >= solve_due:
                fell = solve_support(sub, columns, features, self.cache, self.factor)
                patience, solved_at = 1.0 if fell else 4 * patience, sub.effort
                solve_due = solved_at + costs.PYTHON_CALL  # let descent revise the support
            if self._descend(sub, tol, min(gram_due, solve_due) - sub.effort):
                break
        self.recent = _RECALL * self.recent + max(sub.effort, sub.sweeps * sweep)

    def _descend(self, sub: Subproblem, tol: float, effort: float) -> bool:
        """Spend about this much effort at most. Return whether there is no more to do."""
        limit = sub.effort + effort
        while sub.descend(tol, limit - sub.effort, self.strategy, self.seed) > tol:
            if sub.sweeps >= _MAX_SWEEPS:
                break
            if sub.effort >= limit:
                return False
        return True

    def _gram_price(self, columns: Columns, features: Indices) -> float:
        entries, products, new = self.cache.missing(columns, features)
        if single_precision.is_worth_trying(columns, self.cache):
            products /= 2
        return costs.gram_effort(columns, entries, products, new)

    def _solve_price(self, sub: Subproblem, columns: Columns, features: Indices) -> float:
        support = np.flatnonzero((sub.coef != 0) & (sub.coef < sub.terms.g.upper))
        price = costs.PYTHON_CALL + self.factor.price(features[support])
        if sub.on_gram:
            return price
        return price + self._gram_price(columns.select(support), features[support])
