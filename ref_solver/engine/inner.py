"""The inner solver: coordinate descent, and the shortcuts that a cost model finds worthwhile."""

import math

import numpy as np

from ref_solver import _tune as T
from ref_solver._typing import Floats, Indices
from ref_solver.design.gram import GramCache
from ref_solver.design.matrix import Columns
from ref_solver.engine.conjugate_gradient import refine_support
from ref_solver.engine.descent import descend
from ref_solver.engine.model import Model
from ref_solver.engine.subproblem import Subproblem
from ref_solver.engine.support_solve import solve_support
from ref_solver.engine.terms import Terms
from ref_solver.strategy import Strategy

# Matrix entries between returns to Python, so that Ctrl-C is seen.
_SLICE = 1e8
_MAX_EPOCHS = 20_000
_MAX_GRAM = 6000


class InnerSolver:
    def __init__(self, strategy: Strategy) -> None:
        self.strategy = strategy
        self.seed = np.zeros(1, dtype=np.uint64)
        self.cache = GramCache()
        self.credit = 0.0

    def forget_products(self) -> None:
        self.cache, self.credit = GramCache(), 0.0

    def minimise(
        self,
        model: Model,
        terms: Terms,
        coef: Floats,
        columns: Columns,
        features: Indices,
        tol: float,
    ) -> None:
        n_tasks = coef.size // columns.size
        work, tuned = columns.work, self.strategy.tuned
        sub = Subproblem(model, terms, coef, (n_tasks, columns.n_samples), work)
        order = np.arange(terms.weights.size)
        first_epoch = work.epochs
        k = columns.size
        price = math.inf
        entries = int(columns.lengths().sum())
        if tuned and T.gram and k <= _MAX_GRAM:
            products = self.cache.missing_products(columns, features)
            price = (
                products * 3 + 8 * entries if columns.is_sparse else products / 6 + entries
            ) + 4 * k * k
        scalar = coef.size == k == terms.weights.size
        in_gram = False
        last_shortcut = 0.0
        wait = 1.0
        while work.epochs - first_epoch < _MAX_EPOCHS:
            support = np.count_nonzero((coef != 0) & (coef < terms.g.upper))
            chol = (
                (support**3 / 30 + 6 * support**2 + 3e5) * T.chol_rent
                if T.chol and scalar
                else math.inf
            )
            if not in_gram:
                due = (
                    T.rent * (price + (0 if k * k < 3 * entries else chol))
                    - self.credit
                    - sub.spent
                )
                if due <= 0:
                    sub.use_gram(self.cache.cover(columns, features))
                    in_gram = True
                    self.credit = max(self.credit + sub.spent - price * T.rent, 0)
                    if k * k >= 3 * entries:
                        last_shortcut = -chol
            if in_gram:
                due = last_shortcut + chol * wait - sub.spent
                if due <= 0:
                    ok = solve_support(sub)
                    wait = 1.0 if ok else 2 * wait
                    last_shortcut = sub.spent
                    due = chol * wait
                    if T.verbose > 1:
                        print("      chol", support, ok, np.count_nonzero(coef))
            use_cg = tuned and T.cg and not (in_gram and scalar and T.chol)
            if use_cg and work.epochs - first_epoch >= T.cg_after:
                e0 = work.epochs
                ok = refine_support(sub, tol)
                if T.verbose > 1:
                    print("      cg", support, ok, work.epochs - e0, np.count_nonzero(coef))
            violation, sweeps, touched, visits = descend(
                sub.model,
                terms,
                coef,
                sub.state,
                order,
                tol,
                0.0 if use_cg else float(min(due, _SLICE)),
                self.strategy.anderson,
                tuned,
                T.shuffle if tuned else 0,
                self.seed,
            )
            if T.verbose > 1:
                print("      cd", sweeps, f"{violation / tol:.3g}", in_gram, np.count_nonzero(coef))
            work.epochs += sweeps
            sub.count(touched, visits)
            if violation <= tol:
                break
        self.credit = (
            self.credit + sub.spent if not in_gram else max(self.credit, price * T.rent * 2)
        )
