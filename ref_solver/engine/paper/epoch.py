"""Algorithm 3: one epoch of coordinate descent."""

import math

from ref_solver._jit import routine, spliced
from ref_solver._typing import Floats
from ref_solver.design.storage import cost
from ref_solver.engine.model.model import Model, column_of, push, response
from ref_solver.engine.penalty.blocks import Blocks, prox_of

# A move within this fraction of a coefficient is rounding.
_ROUNDING = 1e-15


@routine
def epoch(model: Model, blocks: Blocks, coef: Floats, state: Floats, new: Floats) -> int:
    """Update each block in turn. Return the matrix entries touched. `new` is scratch space."""
    touched = 0
    for b in range(blocks.weights.size):
        touched += update(model, blocks, b, coef, state, new)[1]
    return touched


@spliced
def update(
    model: Model, blocks: Blocks, b: int, coef: Floats, state: Floats, new: Floats
) -> tuple[float, int]:
    """Set `coef_b = prox(coef_b - gradient_b / L_b)`, and keep `state`, X beta, in step.

    Return the score that the move implies, and the matrix entries touched.
    """
    start, stop, L = blocks.bounds[b], blocks.bounds[b + 1], model.lipschitz
    touched, squares = 0, 0.0
    for e in range(start, stop):
        new[e] = coef[e] + (model.linear[e] + response(model, e, state)) / L[e]
        touched += cost(model.columns, column_of(model, e, state))[0]
    prox_of(blocks, b, new, L)
    for e in range(start, stop):
        if abs(new[e] - coef[e]) > _ROUNDING * abs(coef[e]):
            touched += push(model, e, new[e] - coef[e], state)
            squares += (model.scale[e] * L[e] * (new[e] - coef[e])) ** 2
            coef[e] = new[e]
    return math.sqrt(squares), touched
