"""Two ways to solve for the Newton direction of the SVM's smoothed primal (see svm_primal.py)."""

import numpy as np
from scipy.linalg.blas import dsyrk
from scipy.linalg.lapack import dposv

from ref_solver._typing import Floats, Indices, Mask
from ref_solver.design.matrix import BLAS_REUSE, Columns
from ref_solver.engine.newton.svm_steps import spread

# Share of the diagonal added to it, so that rounding cannot make the Hessian indefinite.
_RIDGE = 1e-13
# A singular value this far above the usual would drown the others in that rounding.
_DOMINANT, _FEW_SAMPLES = 50.0, 48
# Samples are spread out as dense rows this many entries at a time.
_RUN_ENTRIES = 1 << 18
# A rough Hessian is estimated from this many samples per feature, and at least this many.
_SAMPLES_PER_FEATURE, _LEAST_SAMPLES = 6, 1000
# Conjugate gradients stop at this share of the residual, at this one if the band has not
# changed, or after this many products.
_CG_REDUCTION, _CG_FINAL, _CG_STEPS = 1e-2, 1e-12, 500
# Their diagonal is estimated from this many sums of the samples with random signs.
_PROBES = 16
# Only features this far above the median are scaled: that spoils the form identity plus low rank.
_OUTLYING = 10.0


class DirectSolver:
    """Solves `(I + sigma A'A) d = g` by Cholesky, for A the rows of the samples in `band`.

    A'A is kept, and corrected for the samples that enter and leave. Its rounding is that of each
    feature's size. So a large part that they have in common, such as a mean, is rotated into one.
    """

    def __init__(self, samples: Columns) -> None:
        self.samples, self._band = samples, np.zeros(samples.size, dtype=bool)
        self._products = np.zeros((samples.n_samples,) * 2, order="F")
        self._peak = np.zeros(samples.n_samples)  # of the diagonal: it sets the rounding
        self._axes = _principal_axes(samples)

    def __call__(self, band: Indices, sigma: float, neg_grad: Floats, rough: bool) -> Floats:
        p, most = neg_grad.size, max(_SAMPLES_PER_FEATURE * neg_grad.size, _LEAST_SAMPLES)
        if rough and band.size > 2 * most:
            chosen = np.random.default_rng(0).choice(band, most, replace=False)
            band, sigma = chosen, sigma * band.size / most
        self._follow(band)
        hessian = sigma * self._products
        hessian.ravel("F")[:: p + 1] += 1 + _RIDGE * sigma * self._peak
        self.samples.work.entries += p**3 // (6 * BLAS_REUSE) + p * p
        neg_grad = neg_grad if self._axes is None else self._axes @ neg_grad
        _, direction, failed = dposv(hessian, neg_grad, lower=True, overwrite_a=True)
        direction = neg_grad / (1 + sigma * self._peak) if failed else direction
        return direction if self._axes is None else direction @ self._axes

    def _follow(self, band: Indices) -> None:
        now: Mask = np.zeros_like(self._band)
        now[band] = True
        changed, self._band = (now != self._band).nonzero()[0], now
        if changed.size >= band.size:
            self._products[:], self._peak[:], changed = 0.0, 0.0, band
        entered = now[changed]
        self._add(changed[entered], 1.0)
        np.maximum(self._peak, self._products.diagonal(), out=self._peak)
        self._add(changed[~entered], -1.0)

    def _add(self, index: Indices, sign: float) -> None:
        p = self._peak.size
        for start in range(0, index.size, _RUN_ENTRIES // p):
            run = index[start : start + _RUN_ENTRIES // p]
            rows = np.zeros((run.size, p))
            spread(self.samples.select(run).storage, rows)
            rows = rows if self._axes is None else rows @ self._axes.T
            dsyrk(sign, rows.T, 1.0, self._products, lower=True, overwrite_c=True)
        self.samples.work.entries += index.size * (p + p * p // (2 * BLAS_REUSE))


def _principal_axes(samples: Columns) -> Floats | None:
    """Return a rotation to those of a few samples, if the features have that much in common."""
    some = samples.select(slice(None, None, samples.size // _FEW_SAMPLES + 1))
    rows = np.zeros((some.size, some.n_samples))
    spread(some.storage, rows)
    sizes = np.linalg.norm(rows, axis=0)
    values = np.linalg.svdvals(rows[:, sizes > 0] / sizes[sizes > 0])
    dominated = values.size > 1 and values[0] > _DOMINANT * values[3 * values.size // 4]
    return np.linalg.svd(rows)[2] if dominated else None


class IterativeSolver:
    """The same by conjugate gradients, with the features in large units scaled down."""

    def __init__(self, samples: Columns) -> None:
        self.samples = samples
        self._band: Indices = np.arange(0)

    def __call__(self, band: Indices, sigma: float, neg_grad: Floats, rough: bool) -> Floats:
        from scipy.sparse.linalg import LinearOperator, cg  # slow to import, and rarely needed

        rows, probes = self.samples.select(band), np.random.default_rng(0)
        sums = rows.combine(probes.choice([-1.0, 1.0], (band.size, _PROBES)))
        diagonal = 1 + sigma * np.square(sums).mean(axis=0)
        usual = np.median(diagonal[diagonal > 1]) if diagonal.max() > 1 else 1.0
        units = np.minimum(_OUTLYING * usual / diagonal, 1) ** 0.5

        def times(v: Floats) -> Floats:
            v = units * v
            return units * (v + sigma * rows.combine(rows.correlate(v[None]))[0])

        hessian = LinearOperator((units.size,) * 2, times, dtype=float)
        rtol, self._band = _CG_FINAL if np.array_equal(band, self._band) else _CG_REDUCTION, band
        return units * cg(hessian, units * neg_grad, rtol=rtol, maxiter=_CG_STEPS)[0]
