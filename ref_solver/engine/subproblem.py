"""One inner problem and its current iterate, shared by the steps that improve it."""

import numpy as np

from ref_solver._typing import Floats, Indices
from ref_solver.design.storage import Gram
from ref_solver.engine.descent import VISIT_COST
from ref_solver.engine.model import Model, push_all, responses, try_point
from ref_solver.engine.terms import Terms
from ref_solver.result import Work

_SEARCH_STEPS = 4
_SEARCH_FACTOR = 0.4


class Subproblem:
    """`spent` is the effort so far, in matrix entries."""

    def __init__(
        self, model: Model, terms: Terms, coef: Floats, shape: tuple[int, int], work: Work
    ) -> None:
        self.model, self.terms, self.coef, self.work = model, terms, coef, work
        self.state = np.zeros((shape[0], shape[1] + 1))
        self.spent = 0.0
        self.moved = False

    def count(self, entries: int, visits: int = 0) -> None:
        """Record work done."""
        self.work.entries += entries
        self.spent += entries + VISIT_COST * visits

    def response(self, entries: Indices, state: Floats) -> Floats:
        """Return the change in these entries' pull that a state stands for."""
        out = np.empty(entries.size)
        self.count(responses(self.model, entries, state, out))
        return out

    def pull(self, entries: Indices) -> Floats:
        """Return minus the quadratic's gradient."""
        return self.model.linear[entries] + self.response(entries, self.state)

    def curve(self, entries: Indices, direction: Floats) -> Floats:
        """Return the quadratic's Hessian on these entries, times a direction."""
        state = np.zeros_like(self.state)
        self.count(push_all(self.model, entries, direction, state), entries.size)
        return -self.response(entries, state)

    def search(self, entries: Indices, target: Floats) -> bool:
        """Move these entries towards `target`, as far as lowers the objective."""
        for _ in range(_SEARCH_STEPS):
            candidate = self.coef.copy()
            candidate[entries] = target
            gain, touched = try_point(
                self.model, self.terms, self.coef, self.state, candidate, True
            )
            self.count(touched)
            if gain > 0:
                return True
            target = self.coef[entries] + _SEARCH_FACTOR * (target - self.coef[entries])
        return False

    def use_gram(self, gram: Gram) -> None:
        """Go on from the current iterate with Gram storage."""
        linear = self.pull(np.arange(self.coef.size)) if self.spent else self.model.linear
        self.model = self.model._replace(columns=gram, linear=linear)
        self.state = np.zeros((len(self.state), gram.width + 1))
