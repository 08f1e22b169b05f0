"""The inner solver: coordinate descent, and the shortcuts that a cost model finds worthwhile.

A shortcut is bought once the descent that it would replace, spent or foreseen, matches its price.
"""

import math

import numpy as np

from ref_solver._typing import Floats, Indices
from ref_solver.design.gram import GramCache
from ref_solver.design.matrix import Columns
from ref_solver.engine import costs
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
# The share of the effort on earlier working sets that is expected again on the next.
_RECALL = 0.5
_SOLVE_RENT = 1.0


class InnerSolver:
    """Keeps the Gram matrix and its factor from one working set to the next."""

    def __init__(self, strategy: Strategy) -> None:
        self.strategy = strategy
        self.seed = np.zeros(2, dtype=np.uint64)
        self.recent = 0.0
        self.forget_products()

    def forget_products(self) -> None:
        """Take note that the columns' weights have changed."""
        self.cache, self.factor = GramCache(), Factor()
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
        if not self.strategy.tuned or columns.size > _MAX_GRAM:
            self._descend(sub, tol, math.inf)
            return
        entries, n_tasks = int(columns.lengths().sum()), len(sub.state)
        sweep = costs.sweep_effort(columns, entries) * n_tasks
        saving = 1 - n_tasks * columns.size**2 / (sweep + 1)  # of a sweep, with Gram storage
        price = costs.gram_effort(columns, entries, *self.cache.missing(columns, features))
        solvable = coef.size == columns.size == terms.weights.size
        due = math.inf
        if saving > 0:
            due = price / saving - max(self.recent, _SWEEPS_PER_DIGIT * digits * sweep)
        if solvable and due > 0:
            due = min(due, price + self._solve_price(sub, features) - self.recent)
        if due <= 0 or not self._descend(sub, tol, due):
            sub.use_gram(self.cache.cover(columns, features))
            if solvable:
                self._descend_and_solve(sub, features, tol, sub.effort * (saving <= 0))
            else:
                self._descend(sub, tol, math.inf)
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

    def _descend_and_solve(
        self, sub: Subproblem, features: Indices, tol: float, paid: float
    ) -> None:
        """Let descent find the support, and solve on it. Wait longer after each failure."""
        patience = 1.0
        while True:
            wait = patience * self._solve_price(sub, features) - paid
            if wait > 0 and self._descend(sub, tol, wait):
                return
            patience = _SOLVE_RENT if solve_support(sub, self.factor, features) else 4 * patience
            paid = 0.0

    def _solve_price(self, sub: Subproblem, features: Indices) -> float:
        support = features[(sub.coef != 0) & (sub.coef < sub.terms.g.upper)]
        return self.factor.price(support if support.size else features) + costs.PYTHON_CALL
