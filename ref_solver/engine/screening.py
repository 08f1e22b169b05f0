"""Leave out of a pass the features that provably do not violate optimality.

A feature at zero is optimal while its pull is below a threshold. The pull is at most
`norm_j * |residual|`, and since it was last computed it has moved by at most
`norm_j * |change of residual|`. Both bounds are exact, so the certificate covers every feature.
"""

import numpy as np

from ref_solver._jit import kernel
from ref_solver._typing import Floats, Indices
from ref_solver.design.matrix import Design

_ALWAYS = -1.0  # in place of a bound: the feature may be away from zero
_UNWEIGHTED = np.empty(0)
# The residual may grow, or the threshold fall, by this factor before all features are listed anew.
_HEADROOM, _LEAST_REACH = 1.5, 1e-300


class Screen:
    """A bound on each feature's pull, carried from pass to pass and along a path."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.bounds = np.full(design.size, np.inf)
        self.residual: Floats | None = None
        # The first bound rules out all other features while |residual| / threshold <= reach.
        self._in_reach: Indices = np.empty(0, dtype=np.int64)
        self._reach = -1.0

    def suspects(self, residual: Floats, threshold: float, weights: Floats | None) -> Indices:
        """Return, in order, the features whose pull must be computed."""
        design, factors = self.design, _UNWEIGHTED if weights is None else weights
        drift = 0.0 if self.residual is None else design.dual_norm(residual - self.residual)
        self.residual, size = residual, design.dual_norm(residual)
        if size / threshold > self._reach:
            self._reach = max(_HEADROOM * size / threshold, _LEAST_REACH)
            reachable = design.norms >= (1.0 if weights is None else weights) / self._reach
            if self._in_reach.size:
                reachable[self._in_reach] = True  # their bounds must keep up with the drift
            self._in_reach = np.flatnonzero(reachable | (self.bounds < 0))
        found = np.empty_like(self._in_reach)
        limits = drift, size, float(threshold), factors
        return found[: _advance(self._in_reach, self.bounds, design.norms, *limits, found)]

    def record(
        self,
        features: Indices,
        pull: Floats,
        coef: Floats,
        threshold: float,
        weights: Floats | None,
    ) -> tuple[Indices, Floats]:
        """Take note of the pulls just computed. Return the features still suspect, and theirs."""
        factors = _UNWEIGHTED if weights is None else weights
        count = _record(self.bounds, features, pull, coef, float(threshold), factors)
        return features[:count], pull[:count]

    def release(self, features: Indices, unseen: bool) -> None:
        """Take note that these features may have moved, though perhaps `unseen` by any pass."""
        if unseen:
            self._reach = -1.0
        self.bounds[features] = _ALWAYS


@kernel
def _advance(
    features: Indices,
    bounds: Floats,
    norms: Floats,
    drift: float,
    size: float,
    threshold: float,
    weights: Floats,
    found: Indices,
) -> int:
    count = np.uint64(0)
    for j in features:  # without branches: they would be mispredicted
        bound = min(bounds[j] + norms[j] * drift, norms[j] * size)
        limit = threshold * weights[j] if weights.size else threshold
        found[count] = j
        count += np.uint64((bound >= limit) | (bounds[j] < 0))
        bounds[j] = _ALWAYS if bounds[j] < 0 else bound
    return int(count)


@kernel
def _record(
    bounds: Floats, features: Indices, pull: Floats, coef: Floats, threshold: float, weights: Floats
) -> int:
    count = 0
    for i in range(features.size):
        j, squares, away = features[i], 0.0, False
        for task in range(pull.shape[1]):
            squares += pull[i, task] ** 2
            pull[count, task] = pull[i, task]
            if bounds[j] < 0:
                away |= coef[j, task] != 0
        bounds[j] = _ALWAYS if away else np.sqrt(squares)
        features[count] = j
        count += away | (bounds[j] >= (threshold * weights[j] if weights.size else threshold))
    return count
