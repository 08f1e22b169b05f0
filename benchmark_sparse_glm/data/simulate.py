"""Simulated data: the paper's correlated design, and sparse text-like matrices of any size."""

from collections.abc import Iterator

import numpy as np
from scipy import optimize, sparse

from benchmark_sparse_glm.data.options import real, whole
from benchmark_sparse_glm.errors import SuiteError

# Entries generated at a time: temporaries stay near 200 MB whatever the size of the matrix.
CHUNK = 1 << 22
# Words in more than half of the documents are stop words, which text pipelines remove.
MAX_FREQUENCY = 0.5
# Chance that a word occurs just once in a document that has it, about as in news stories.
SINGLE_OCCURRENCE = 0.7
# Documents per informative word: few enough words for the labels to be learnable.
ROWS_PER_INFORMATIVE = 20
# The paper's signal-to-noise ratio.
SNR = 5.0


def correlated(
    n_samples: int,
    n_features: int,
    correlation: float = 0.6,
    support: float = 0.1,
    snr: float = SNR,
    n_tasks: int | None = None,
    seed: int = 0,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return X, y and the true coefficients of the design in the paper's appendix E.5.

    Columns j and k are Gaussian with correlation `correlation ** |j - k|`. A fraction `support`
    of the coefficients equals 1, and y = X coef + noise with ||X coef|| / ||noise|| = snr.
    With `n_tasks`, the tasks share one support, on which their coefficients are Gaussian.
    """
    n, p = whole("n_samples", n_samples), whole("n_features", n_features)
    rho = real("correlation", correlation, -1, 1)
    size = max(1, round(real("support", support, 0, 1) * p))
    snr = real("snr", snr, 0)
    if snr == 0 or float(support) == 0:
        raise SuiteError("snr and support must be above 0.")
    rng = np.random.default_rng(whole("seed", seed, 0))

    X = rng.standard_normal((p, n)).T
    for j in range(1, p):
        X[:, j] = rho * X[:, j - 1] + np.sqrt(1 - rho**2) * X[:, j]

    active = rng.choice(p, size, replace=False)
    coef = np.zeros(p if n_tasks is None else (p, whole("n_tasks", n_tasks)))
    coef[active] = 1 if n_tasks is None else rng.standard_normal(coef[active].shape)
    return X, _add_noise(X @ coef, snr, rng), coef


def text(
    n_samples: int, n_features: int, entries_per_row: float, seed: int = 0
) -> tuple[sparse.csc_matrix, np.ndarray]:
    """Return a tf-idf matrix with unit rows and Zipf column frequencies, and labels in {-1, +1}.

    The matrix is written column by column into its final arrays, with no copy and no sort.
    Words occur independently of one another, so there are none of real text's topics.
    """
    n, p = whole("n_samples", n_samples), whole("n_features", n_features)
    per_row = real("entries_per_row", entries_per_row, 1, p)
    rng = np.random.default_rng(whole("seed", seed, 0))

    counts = _zipf_counts(n, p, per_row, rng)
    index_type = np.int32 if max(counts.sum(), n, p) < 2**31 else np.int64
    indptr = np.concatenate(([0], np.cumsum(counts))).astype(index_type)
    indices, data = np.empty(indptr[-1], index_type), np.empty(indptr[-1])

    squared_norms = np.zeros(n)
    for columns, entries in _chunks(indptr):
        indices[entries] = _distinct_rows(counts[columns], n, rng)
        idf = 1 + np.log((1 + n) / (1 + counts[columns]))
        tf = rng.geometric(SINGLE_OCCURRENCE, entries.stop - entries.start)
        data[entries] = (1 + np.log(tf)) * np.repeat(idf, counts[columns])
        squared_norms += np.bincount(indices[entries], data[entries] ** 2, minlength=n)
    norms = np.sqrt(squared_norms)
    for _, entries in _chunks(indptr):
        data[entries] /= norms[indices[entries]]
    X = sparse.csc_matrix((data, indices, indptr), shape=(n, p), copy=False)

    # Drawing entries rather than columns makes frequent words the likelier to be informative.
    drawn = rng.integers(X.nnz, size=1 + n // ROWS_PER_INFORMATIVE).astype(index_type)
    coef = np.zeros(p)
    coef[np.searchsorted(indptr, drawn, side="right") - 1] = rng.standard_normal(drawn.size)
    score = _add_noise(X @ coef, SNR, rng)
    return X, np.where(score > np.median(score), 1.0, -1.0)


def _add_noise(signal: np.ndarray, snr: float, rng: np.random.Generator) -> np.ndarray:
    noise = rng.standard_normal(signal.shape)
    return signal + noise * (np.linalg.norm(signal) / (snr * np.linalg.norm(noise)))


def _zipf_counts(n: int, p: int, per_row: float, rng: np.random.Generator) -> np.ndarray:
    """Entries per column: min(scale / rank, cap), scaled to the total, in random order."""
    inverse_rank = 1 / np.arange(1, p + 1)
    cap = n * max(MAX_FREQUENCY, min(1, 2 * per_row / p))

    def expected(log_scale: float) -> np.ndarray:
        return np.minimum(np.exp(log_scale) * inverse_rank, cap)

    log_scale = optimize.brentq(
        lambda s: expected(s).sum() - n * per_row, -np.log(2 * p), np.log(2 * n * p), xtol=1e-6
    )
    # Rounding the running total keeps the sum, and leaves the rarest words one entry or none.
    totals = np.round(np.cumsum(expected(log_scale))).astype(np.int64)
    return rng.permutation(np.minimum(np.diff(totals, prepend=0), n))


def _chunks(indptr: np.ndarray) -> Iterator[tuple[slice, slice]]:
    """Runs of whole columns holding about CHUNK entries, as slices of columns and of entries."""
    cuts = np.searchsorted(indptr, np.arange(0, indptr[-1], CHUNK, dtype=indptr.dtype))
    edges = np.unique(np.append(cuts, indptr.size - 1))
    for start, stop in zip(edges[:-1], edges[1:], strict=True):
        yield slice(start, stop), slice(int(indptr[start]), int(indptr[stop]))


def _distinct_rows(counts: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    """For a column of m entries, one row from each of m equal bands: distinct and sorted."""
    bands = np.repeat(counts, counts)
    band = np.arange(bands.size) - np.repeat(np.cumsum(counts) - counts, counts)
    low, high = band * n // bands, (band + 1) * n // bands
    return low + (rng.random(bands.size) * (high - low)).astype(np.int64)
