"""Any loss, by address: its compiled form if it has one, or else calls back to its NumPy."""

import ctypes
from typing import Any, NamedTuple

import numba
import numpy as np

from ref_solver._by_reference import by_reference
from ref_solver._jit import COMPILED, address, call, caller, inline
from ref_solver._typing import Floats
from ref_solver.datafits import Loss
from ref_solver.datafits.compiled import Target

_ROWS, _ROW = numba.float64[:, ::1], numba.float64[::1]
_TARGET = Target(np.empty((2, 2)), np.empty(2))
_EVALUATE = numba.void(numba.typeof(_TARGET), _ROWS, _ROWS, _ROWS)
_TIMES = numba.void(numba.typeof(_TARGET), _ROWS, _ROW, numba.int64, _ROWS)
_evaluate, call_hessian_times = caller(_EVALUATE), caller(_TIMES)


@by_reference
class Evaluator(NamedTuple):
    """The loss at `z`. An address of 0 stands for a callback, or for a diagonal Hessian.

    `answered` is how a callback says that it has succeeded: ctypes swallows its exceptions.
    """

    evaluate: Any
    hessian_times: Any
    callback: Any
    target: Target
    z: Floats
    residual: Floats
    curvature: Floats
    answered: Floats


class Callback:
    """Evaluates a NumPy loss for compiled code, and keeps what it raises."""

    def __init__(self, loss: Loss, arrays: tuple[Floats, ...]) -> None:
        z, residual, curvature, answered = (array[0] for array in (*arrays[:3], arrays[3][None]))
        errors: list[BaseException] = []

        def evaluate(for_curvature: int) -> None:
            try:
                if for_curvature:
                    curvature[:] = loss.curvature(z)
                else:
                    np.negative(loss.gradient(z), out=residual)
                answered[0] = 1
            except BaseException as error:
                errors.append(error)

        self._errors, self._answered = errors, answered
        self._function = ctypes.CFUNCTYPE(None, ctypes.c_int64)(evaluate)
        self.address = ctypes.cast(self._function, ctypes.c_void_p).value if COMPILED else evaluate

    def check(self) -> None:
        """Raise what the loss raised. Only Ctrl-C can come before it is called."""
        if not self._answered[0]:
            raise self._errors.pop() if self._errors else KeyboardInterrupt


def evaluator(loss: Loss, n_tasks: int) -> tuple[Evaluator, Callback | None]:
    """Return the loss as compiled code takes it. The callback must outlive its use."""
    form, n = loss.compiled(), loss.weights.size
    rows = np.empty((n_tasks, n)), np.empty((n_tasks, n)), np.empty((form.n_rows if form else 1, n))
    arrays = *rows, np.ones(1)
    if form is None:
        callback = Callback(loss, arrays)
        return Evaluator(
            0, 0, callback.address, _TARGET._replace(weights=loss.weights), *arrays
        ), callback
    times = address(form.hessian_times, _TIMES) if form.hessian_times else 0
    return Evaluator(address(form.evaluate, _EVALUATE), times, 0, form.target, *arrays), None


@inline
def evaluate(loss: Evaluator, for_curvature: int) -> None:
    """Write the residual. The curvature is sure to be up to date only if it is then asked for."""
    if loss.callback:
        if loss.answered[0]:
            loss.answered[0] = 0
            call(loss.callback, (np.int64(for_curvature),))
    elif not for_curvature:
        _evaluate(loss.evaluate, (loss.target, loss.z, loss.residual, loss.curvature))
