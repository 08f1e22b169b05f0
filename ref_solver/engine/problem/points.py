"""The points of a batch of alphas, whose losses are evaluated together."""

import numpy as np

from ref_solver._lazy import lazy
from ref_solver._typing import Floats, Indices
from ref_solver.datafits.base import Evaluated
from ref_solver.engine.penalty.layout import distinct
from ref_solver.engine.problem.point import Point, Predictor, gather
from ref_solver.engine.problem.problem import Problem


class Points:
    """`coefs` and `intercepts` have a row for each point. One point is a batch of one."""

    def __init__(self, problem: Problem, entries: Indices, coefs: Floats, intercepts: Floats):
        self.problem, self.entries, self.coefs = problem, entries, coefs
        self.intercepts = intercepts
        self._points: dict[int, Point] = {}

    @classmethod
    def of(cls, problem: Problem, point: Point) -> "Points":
        points = cls(problem, point.entries, point.coef[None], point.intercept[None])
        points._points[0] = point
        return points

    def __len__(self) -> int:
        return len(self.coefs)

    def __getitem__(self, k: int) -> Point:
        problem, k = self.problem, k % len(self)
        if k not in self._points:
            used = np.flatnonzero(self.coefs[k])
            point = problem.point(self.entries[used], self.coefs[k, used], self.intercepts[k])
            if len(self) > 1:
                z = self._z[k].copy()  # so that the batch's can be freed
                predictor = Predictor(problem.loss, bool(problem.output_shape), lambda: z)
                if "evaluated" in vars(self):
                    predictor.loss = float(self.evaluated.values[k])
                    predictor.residual = self.evaluated.residuals[k].copy()
                point = point._replace(predictor=predictor)
            self._points[k] = point
        return self._points[k]

    def first(self, count: int) -> "Points":
        return Points(self.problem, self.entries, self.coefs[:count], self.intercepts[:count])

    def on(self, entries: Indices) -> Floats:
        """Return the coefficients on these sorted entries."""
        return gather(self.entries, self.coefs, entries)

    @lazy
    def _z(self) -> Floats:
        problem, (count, n_tasks) = self.problem, self.intercepts.shape
        features, table = self.entries, self.coefs
        if n_tasks > 1:
            features, places = distinct(self.entries // n_tasks)
            table = np.zeros((count, n_tasks, features.size))
            table[:, self.entries % n_tasks, places] = self.coefs
        z = problem.design.combine_many(features, table.reshape(count * n_tasks, features.size))
        z = z.reshape(count, n_tasks, -1)
        z += self.intercepts[:, :, None]
        return z if problem.offset is None else np.add(z, problem.offset, out=z)

    @lazy
    def evaluated(self) -> Evaluated:
        if len(self) > 1:
            return self.problem.loss.at_many(self._z)
        at = self[0].predictor
        return Evaluated(at.z[None], np.array([at.loss]), at.residual[None])

    @lazy
    def intercept_neg_grads(self) -> Floats:
        if len(self) > 1:
            return self.evaluated.residuals.sum(axis=2)
        return self[0].predictor.intercept_neg_grad[None]

    @lazy
    def residuals(self) -> Floats:
        """As `Problem.residual`, by point."""
        problem, residuals = self.problem, self.evaluated.residuals
        if not problem.fit_intercept:
            return residuals
        if len(self) == 1:
            return self[0].predictor.centred_residual[None]
        return residuals - self.intercept_neg_grads[:, :, None] * problem.loss.weights

    def fenchel_gaps(self, shares: Floats) -> Floats:
        """Return F(z) + F*(u) - u . z at u = share * grad F(z). It is zero at a share of 1."""
        problem, (z, values, residuals, ratios) = self.problem, self.evaluated
        short, flat = 1 - shares, residuals.reshape(len(z), -1)
        if problem.datafit.quadratic:
            squares = np.vecdot((residuals / problem.weights).reshape(flat.shape), flat)
            return short**2 * squares / (2 * problem.datafit.max_curvature)
        gaps, exact = np.zeros(len(z)), short > 0
        if ratios is not None:
            # With h = f''(z) and d = |u - f'(z)| / h <= 1, it is at most h d^2 (1 + d) / 2.
            sizes = np.abs(flat)
            squares = sizes * ratios
            cubic = short**3 * np.vecdot(squares, ratios) / 2
            gaps = short**2 * squares.sum(axis=1) / 2 + cubic
            exact = ~((cubic <= _TIGHT * sizes.sum(axis=1)) & (short * ratios.max(axis=1) <= 1))
        if exact.any():
            duals = -shares[exact, None, None] * residuals[exact]
            products = np.vecdot(duals.reshape(len(duals), -1), z[exact].reshape(len(duals), -1))
            gaps[exact] = values[exact] + problem.loss.conjugates(duals) - products
        return gaps


# That bound stands for the gap while its cubic term is below this share of the mean gradient.
_TIGHT = 1e-12
