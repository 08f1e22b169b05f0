"""Coordinate descent, which tries each shortcut once it has spent as much as that would cost."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ref_solver._typing import Floats
from ref_solver.design.halves import halved, pays_to_halve
from ref_solver.design.storage import Gram, Sparse
from ref_solver.engine.model.hessian import Subproblem
from ref_solver.engine.paper.inner_solver import N_IN
from ref_solver.engine.problem.problem import Problem
from ref_solver.engine.quadratic import costs
from ref_solver.engine.quadratic.descent import descend
from ref_solver.engine.quadratic.gram import GramDescent, Products
from ref_solver.engine.quadratic.mixing import new_memory
from ref_solver.engine.quadratic.support_solve import SupportSolve
from ref_solver.engine.shortcut import Shortcut

# Even easy problems need about this many epochs for each digit of accuracy.
_EPOCHS_PER_DIGIT = 5.0
# The share of the cost of earlier subproblems that is expected again on the next.
_RECALL = 0.5
# After a vain attempt, a shortcut waits this much longer.
_BACK_OFF = 4
# A set too large for a Gram matrix, whose support is likely to fit one, is left for a smaller
# set after this many epochs; each time it gets this much longer.
_OVERSIZED_EPOCHS, _LONGER = 10.0, 1.2
# Descend for at least this many times the cost of a mixing between two of them.
_MIXING_SPACING = 2.0
# Mixing costs a third of a sparse epoch. There it waits for a slow one, unless the mixings so far
# and this subproblem's epochs are more than this, or an epoch costs little beside the Python.
_HABIT, _CHEAP_EPOCH = 6, costs.PYTHON_CALL / 10
# On a tiny problem a slice of cost is very many epochs. Return to count them after this many.
_SLICE_EPOCHS = 2000
# In text a few long columns hold most entries, while the many short ones converge slowest. So
# columns this many times longer than the mean are visited less often, in a set with so many
# entries that the further visits and mixings cost little beside them.
_LONG, _MANY_ENTRIES = 2.0, 700_000


def _long(sub: Subproblem) -> float:
    columns = sub.hessian.columns
    single = sub.blocks.weights.size == sub.coef.size and sub.blocks.g.left != sub.blocks.g.right
    paced = columns.is_sparse and single and columns.n_entries >= _MANY_ENTRIES
    return _LONG * columns.n_entries / columns.size if paced else math.inf


def _descend(sub: Subproblem, *settings: Any) -> tuple[float, int, int, float]:
    """Run `descend`, on halved columns where two threads could share its updates."""
    if isinstance(sub.model.columns, Sparse) and pays_to_halve(sub.hessian.columns):
        with halved(sub.model.columns, sub.state) as halves:
            return descend(sub.model._replace(columns=halves), *sub[2:], *settings)
    return descend(sub.model.for_kernels(), *sub[2:], *settings)


class TunedMinimiser:
    """Remembers how hard the last subproblems were, and what it has `spent` on all of them.

    It returns early once it has spent `most` on one, so that another method can take over.
    """

    def __init__(
        self,
        shortcuts: Sequence[Shortcut[costs.Progress, Subproblem]],
        anderson: bool,
        max_gram: int = costs.MAX_GRAM,
        most: float = math.inf,
    ) -> None:
        self.shortcuts, self.max_gram, self.most, self.spent = shortcuts, max_gram, most, 0.0
        self._mixing = _MIXING_SPACING * costs.MIXING if anderson else math.inf
        self._seed = np.zeros(2, dtype=np.uint64)
        self._source: object = None
        self._recent, self._oversized_epochs = 0.0, _OVERSIZED_EPOCHS

    def __call__(self, sub: Subproblem, goal: float, digits: float) -> Floats:
        return self.minimise(sub, goal, digits).coef

    def minimise(self, sub: Subproblem, goal: float, digits: float) -> Subproblem:
        """Return the solution with its state, on the model that the shortcuts have left."""
        sub = sub._replace(coef=sub.coef.copy(), state=sub.state.copy())
        columns = sub.hessian.columns
        per_entry = float(costs.SPARSE_ENTRY if columns.is_sparse else 1)
        epoch, limit = 2 * per_entry * columns.n_entries * sub.coef.size / columns.size, self.most
        if columns.n_samples <= self.max_gram < columns.size:
            self._oversized_epochs *= _LONGER
            limit = min(limit, self._oversized_epochs * (epoch + 1))
        if sub.hessian.source is not self._source:
            self._source, self._recent = sub.hessian.source, _RECALL * self._recent
        foreseen = max(self._recent, _EPOCHS_PER_DIGIT * digits * epoch)
        tried_at, patience = [0.0] * len(self.shortcuts), [1] * len(self.shortcuts)
        spent, epochs, violation, memory = 0.0, 0, math.inf, None
        while violation > goal and epochs < N_IN and spent < limit:
            budget = min(limit - spent, costs.SLICE, _SLICE_EPOCHS * costs.VISIT * sub.coef.size)
            for i, shortcut in enumerate(self.shortcuts):
                progress = costs.Progress(sub, epoch, foreseen, epochs)
                wait = tried_at[i] + patience[i] * shortcut.price(progress) - spent
                if wait <= 0:
                    better = shortcut.attempt(progress)
                    tried_at[i], patience[i] = spent, 1 if better else _BACK_OFF * patience[i]
                    sub, memory = (better, None) if better else (sub, memory)
                    wait = costs.PYTHON_CALL  # let descent revise what it found
                budget = min(budget, wait)
            memory = memory or new_memory(sub.coef, sub.state)
            entry = 1.0 if isinstance(sub.model.columns, Gram) else per_entry
            spacing = self._mixing * (sub.state.size + sub.coef.size)
            prices = entry, float(costs.VISIT), spacing, float(budget)
            pace = math.inf if isinstance(sub.model.columns, Gram) else _long(sub)
            cheap = entry == 1 or epoch < _CHEAP_EPOCH
            mixes = spacing < math.inf and (cheap or int(self._seed[1]) + epochs > _HABIT)
            settings = goal, prices, pace, mixes, memory, self._seed
            violation, done, touched, cost = _descend(sub, *settings)
            spent, epochs = spent + cost, epochs + done
            columns.work.entries += touched
        columns.work.epochs += epochs
        self._recent = _RECALL * self._recent + max(spent, epochs * epoch)
        self.spent += spent
        return sub


def tuned_minimiser(
    problem: Problem, anderson: bool = True, most: float = math.inf
) -> TunedMinimiser:
    """Return one with the shortcuts of this folder, which share their Gram matrix."""
    products = Products(problem)
    shortcuts = GramDescent(products), SupportSolve(products)
    return TunedMinimiser(shortcuts, anderson, most=most)
