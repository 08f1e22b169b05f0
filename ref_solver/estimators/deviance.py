"""The held-out deviance of every model on a path, from one product on the path's support."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from ref_solver._threads import slices
from ref_solver._typing import Floats, Indices
from ref_solver.datafits import Loss
from ref_solver.design.chunked import is_chunked
from ref_solver.estimators.task import FittedPath, Task

# Samples are scored in blocks of about this many numbers, which stay in the cache.
_BLOCK_ENTRIES, _LEAST_BLOCK = 1 << 16, 64
# Picking out an entry takes as long as copying this many in whole rows.
_PICK = 4


def deviances(task: Task, rows: Indices, fits: FittedPath) -> Floats:
    """Return twice each model's mean excess loss: for least squares, the mean squared error."""
    datafit, y, count = task.datafit, task.y[rows], len(fits.intercepts)
    weights = np.ones(len(y)) if task.sample_weight is None else task.sample_weight[rows]
    weights = weights / weights.sum()
    blocks = predictors(task, rows, fits)
    losses = _losses(task, y, weights)
    means: Any
    with np.errstate(over="ignore"):  # an infinite loss is a fair score
        if all(type(loss).value is Loss.value for loss in losses):
            means = sum(weights[part] @ _by_sample(task, y[part], z) for part, z in blocks)
        else:  # the loss couples the samples
            z = np.concatenate([z for _, z in blocks])
            columns = [z[..., k] for k in range(len(losses))] if task.separate else [z]
            values = [
                [loss.value(np.ascontiguousarray(column[:, k])) for k in range(count)]
                for loss, column in zip(losses, columns, strict=True)
            ]
            means = np.mean(values, axis=0)
    means = np.asarray(means)
    if datafit.conjugate is None:
        return 2 * means
    zeros = np.zeros((len(y), *(() if task.separate else fits.intercepts.shape[1:])))
    return 2 * (means + sum(loss.conjugate(zeros) for loss in losses) / len(losses))


def _losses(task: Task, y: Floats, weights: Floats) -> list[Loss]:
    return [task.datafit.bind(column, weights) for column in (y.T if task.separate else [y])]


def predictors(task: Task, rows: Indices, fits: FittedPath) -> Iterator[tuple[slice, Floats]]:
    """Yield blocks of the rows with their predictors, by sample, alpha and output if several."""
    X, support, shape = task.X, fits.support, fits.intercepts.shape
    table = fits.rows.swapaxes(0, 1).reshape(support.size, fits.intercepts.size)
    if is_chunked(X):
        X, support = X.take(support), np.arange(support.size)
    if sparse.issparse(X):
        X, table = X[rows][:, support].tocsr(), np.ascontiguousarray(table)
    height = max(_BLOCK_ENTRIES // max(table.shape), _LEAST_BLOCK)
    for part in slices(rows.size, -(-rows.size // height)):
        block = X[part] if sparse.issparse(X) else _gather(X, rows[part], support)
        z = (block @ table).reshape(-1, *shape) + fits.intercepts
        yield part, z if task.offset is None else z + task.offset[rows[part], None]


def _gather(X: Floats, rows: Indices, columns: Indices) -> Floats:
    few = _PICK * columns.size < X.shape[1]
    return X[rows[:, None], columns] if few else X[rows][:, columns]


def _by_sample(task: Task, y: Floats, z: Floats) -> Floats:
    """Return each sample's loss under each model."""
    y = y.repeat(z.shape[1], axis=0)
    if task.separate:
        return task.datafit.value(y.ravel(), z.ravel()).reshape(z.shape).mean(axis=2)
    return task.datafit.value(y, z.reshape(-1, *z.shape[2:])).reshape(z.shape[:2])
