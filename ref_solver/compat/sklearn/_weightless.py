"""A classifier's problem in which a class may have no weight."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ref_solver._typing import Floats
from ref_solver.compat._problem import Answer, Problem
from ref_solver.datafits import Multinomial

# The best intercept of a class of no weight is minus infinity. This far below every sample's
# highest score, its probability is less than rounding error.
_NEVER = 40.0


@dataclass(frozen=True)
class _Multinomial(Multinomial):
    n_classes: int

    def check(self, y: Floats) -> None:
        """Accept labels that lack a class."""

    def output_shape(self, y: Floats) -> tuple[int, ...]:
        return (self.n_classes,)


class ClassProblem(Problem):
    """A problem whose y holds every class, though not always with a weight."""

    def path(self, alphas: Floats, start: Any = None, verbose: Any = False) -> list[Answer]:
        """Fit for each alpha."""
        if self._weighted()[0].all():
            return super().path(alphas, start, verbose)
        return [self.at(alpha).solve(start) for alpha in alphas]

    def solve(self, start: Any = None) -> Answer:
        """Fit from `start`, or from zero."""
        weighted, codes = self._weighted()
        if weighted.all():
            return super().solve(start)
        plain, n_classes, p = Problem(**vars(self)), weighted.size, self.X.shape[1]
        if not self.fit_intercept and n_classes > 2:  # the penalty keeps every score finite
            return replace(plain, datafit=_Multinomial(n_classes)).solve(start)
        if not self.fit_intercept:  # a sample (x, y) is the same as (-x, -y), in the other class
            signs = np.ones(codes.size)
            signs[self.weights.argmax()] = -1
            return replace(plain, X=sparse.diags_array(signs) @ self.X, y=signs * self.y).solve(
                start
            )
        if n_classes == 2:
            return Answer(np.zeros(p), _NEVER if weighted[1] else -_NEVER, 0, 0.0, violation=0.0)
        fit = Answer(np.zeros((p, 1)), np.zeros(1), 0, 0.0, violation=0.0)
        if weighted.sum() > 1:
            ranks = (weighted.cumsum() - 1.0).clip(min=0)
            fit = replace(plain, y=ranks[codes]).solve(
                None if start is None else start[:, weighted]
            )
        coef, intercept = np.zeros((p, n_classes)), np.zeros(n_classes)
        coef[:, weighted], intercept[weighted] = fit.coef, fit.intercept
        intercept[~weighted] = self.predictor(fit).max(axis=1).min() - _NEVER
        return replace(fit, coef=coef, intercept=intercept)

    def _weighted(self) -> tuple[np.ndarray, np.ndarray]:
        """Return whether each class has any weight, and each sample's class."""
        codes = np.unique(self.y, return_inverse=True)[1]
        return np.bincount(codes, self.weights) > 0, codes
