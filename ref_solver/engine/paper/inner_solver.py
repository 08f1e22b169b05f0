"""Algorithm 2: coordinate descent on the working set, extrapolated every M epochs.

The datafit is a quadratic: least squares itself, the SVM's dual, or a prox-Newton model.
The default strategy runs quadratic/minimiser.py in its place.
"""

import numpy as np

from ref_solver._jit import allocating_kernel, routine
from ref_solver._typing import Floats
from ref_solver.engine.model.hessian import Subproblem
from ref_solver.engine.model.model import Model, response, try_point
from ref_solver.engine.optimality.distance import score_block
from ref_solver.engine.paper.anderson import M, extrapolate
from ref_solver.engine.paper.epoch import epoch
from ref_solver.engine.penalty.blocks import Blocks

#: The paper's n_in: the most epochs on one working set.
N_IN = 5000
# Compiled code returns after about this many matrix entries, so that Ctrl-C is seen.
_SLICE = 2e8


def inner_solver(sub: Subproblem, epsilon: float, _: float = 0, *, anderson: bool) -> Floats:
    """Return coefficients whose scores are at most epsilon, or those after N_IN epochs."""
    coef, state, work = sub.coef.copy(), sub.state.copy(), sub.hessian.columns.work
    at_once = M * (1 + int(_SLICE / (M * len(state) * (sub.hessian.columns.n_entries + coef.size))))
    for done in range(0, N_IN, at_once):
        limits = epsilon, min(at_once, N_IN - done), anderson
        converged, epochs, touched = _iterate(
            sub.model.for_kernels(), sub.blocks, coef, state, *limits
        )
        work.epochs, work.entries = work.epochs + epochs, work.entries + touched
        if converged:
            break
    return coef


@allocating_kernel
def _iterate(
    model: Model,
    blocks: Blocks,
    coef: Floats,
    state: Floats,
    epsilon: float,
    n_in: int,
    anderson: bool,
) -> tuple[bool, int, int]:
    iterates, scratch, touched = np.empty((M + 1, coef.size)), np.empty((2, coef.size + 2)), 0
    for k in range(1, n_in + 1):
        _copy(coef, iterates[(k - 1) % M])
        touched += epoch(model, blocks, coef, state, scratch[0])
        if anderson and k % M == 0:
            _copy(coef, iterates[M])
            extrapolate(iterates, scratch[0, : coef.size])
            touched += try_point(model, blocks, coef, state, scratch[0])[1]  # if it is better
        if _all_within(model, blocks, coef, state, epsilon, scratch):
            return True, k, touched
    return False, n_in, touched


@routine
def _all_within(
    model: Model, blocks: Blocks, coef: Floats, state: Floats, epsilon: float, scratch: Floats
) -> bool:
    """Return whether the largest score is at most epsilon. The first that is not settles it."""
    neg_grad, L = scratch[0], model.lipschitz
    for b in range(blocks.weights.size):
        for e in range(blocks.bounds[b], blocks.bounds[b + 1]):
            neg_grad[e] = model.linear[e] + response(model, e, state)
        if score_block(blocks, b, coef, neg_grad, model.scale, L, scratch[1])[0] > epsilon:
            return False
    return True


@routine
def _copy(source: Floats, out: Floats) -> None:
    for e in range(source.size):
        out[e] = source[e]
