"""Passes, memory and time of fits on a Zarr store, with two worker processes on loopback.

Run it as `python -m benchmark_sparse_glm.measure.speed.out_of_core`. It needs zarr, and dask-glm
for `race`.
"""

import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import click
import dask.array as da
import numpy as np
import psutil
from distributed import Client, LocalCluster, wait

from benchmark_sparse_glm.measure import table
from benchmark_sparse_glm.measure.machine import measured_on
from ref_solver import alpha_max, path, solve
from ref_solver.datafits import Logistic, Quadratic
from ref_solver.penalties import L1

DOCS = Path("docs/speed/dask.md")
CHUNKS, WORKER_MEMORY, N_CAUSAL = (1000, 2500), "500 MB", 20
# A haplotype changes from one column to the next this often in 256, for a correlation of 0.6.
_FLIPS = 51
# The rival must come this close to our objective, relative to the null model's, as our `tol` does.
_TOL = 1e-6
_SAMPLING_SECONDS = 0.02


class Cost(NamedTuple):
    """`cpu` is that of all three processes, and `peak` the client's resident memory."""

    wall: float
    cpu: float
    peak: int
    sent: int


def genotypes(shape: tuple[int, int], dtype: str) -> tuple[da.Array, np.ndarray]:
    """Return simulated allele counts less 1, and a linear predictor of variance 1."""

    def draw(block_info: Any) -> np.ndarray:
        rng = np.random.default_rng(block_info[None]["chunk-location"])
        size = 2, *block_info[None]["chunk-shape"]
        flips = rng.integers(256, size=size, dtype=np.uint8) < _FLIPS
        flips[:, :, 0] = rng.random(size[:2]) < 0.5
        return (np.bitwise_xor.accumulate(flips, axis=2).sum(axis=0, dtype="i1") - 1).astype(dtype)

    chunks = da.empty(shape, chunks=CHUNKS).chunks
    X = da.map_blocks(draw, chunks=chunks, meta=np.empty((0, 0), dtype))
    z = X[:, :: shape[1] // N_CAUSAL].sum(axis=1, dtype=np.float64).compute()
    return X, z / z.std()


def targets(z: np.ndarray) -> dict[str, tuple[np.ndarray, Any]]:
    rng = np.random.default_rng(0)
    return {
        "Lasso": (z + 0.2 * rng.normal(size=z.size), Quadratic()),
        "logistic": (np.sign(5 * z + rng.logistic(size=z.size)), Logistic()),
    }


@contextmanager
def cluster(memory: str | None) -> Iterator[Client]:
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        LocalCluster(
            n_workers=2, memory_limit=memory, scheduler_kwargs={"dashboard": False}, **options
        ) as local,
        Client(local) as client,
    ):
        yield client


def measure(client: Client, run: Callable[[], Any]) -> tuple[Any, Cost]:
    def counters() -> np.ndarray:
        workers = client.run(
            lambda dask_worker: (time.process_time(), dask_worker.transfer_outgoing_bytes_total)
        )
        cpu, sent = np.sum(list(workers.values()), axis=0)
        return np.array([time.perf_counter(), cpu + time.process_time(), sent])

    def watch() -> None:
        while not done.wait(_SAMPLING_SECONDS):
            sizes.append(process.memory_info().rss)

    process, done = psutil.Process(), threading.Event()
    sizes, before = [process.memory_info().rss], counters()
    threading.Thread(target=watch, daemon=True).start()
    try:
        result = run()
    finally:
        done.set()
    wall, cpu, sent = counters() - before
    return result, Cost(wall, cpu, max(sizes), int(sent))


def store_rows(shape: tuple[int, int], dtype: str, fits: list[str]) -> Iterator[list[str]]:
    """Write a store, and run these fits on it. A pass is a reading of as many chunks as X has."""
    with tempfile.TemporaryDirectory() as folder, cluster(WORKER_MEMORY) as client:
        log, store = Path(folder, "reads"), f"{folder}/X.zarr"

        def note(chunk: np.ndarray) -> np.ndarray:
            with log.open("ab") as file:
                file.write(b".")
            return chunk

        X, z = genotypes(shape, dtype)
        X.to_zarr(store, compressors=None)
        X = da.from_zarr(store).map_blocks(note, meta=np.empty((0, 0), dtype))
        for name in fits:
            y, datafit = targets(z)[name.split()[0]]
            corner = X[:500, :500].compute(), y[:500], datafit
            path(*corner, L1(1), eps=0.1, fit_intercept=True)  # loads the kernels
            if name.endswith("path"):
                run: Any = partial(path, X, y, datafit, L1(1), eps=0.01, fit_intercept=True)
            else:
                alpha = alpha_max(X, y, datafit, L1(1), fit_intercept=True) / 20
                run = partial(solve, X, y, datafit, L1(alpha), fit_intercept=True)
            log.write_bytes(b"")
            fit, cost = measure(client, run)
            coef = fit.sparse_coefs[[-1]].data if name.endswith("path") else fit.coef
            yield [
                f"{shape[0]:,} × {shape[1]:,} {dtype}, {X.nbytes / 1e6:,.0f} MB",
                name if np.all(fit.converged) else f"{name}, not converged",
                f"{np.count_nonzero(coef):,}",
                f"{log.stat().st_size / X.npartitions:.1f}",
                *(f"{size / 1e6:,.0f} MB" for size in (cost.sent, cost.peak)),
                table.seconds(cost.cpu),
            ]


def race_rows(shape: tuple[int, int], cap: float) -> Iterator[list[str]]:
    """Logistic regression without an intercept, on chunks that the workers hold in memory."""
    from dask_glm.algorithms import admm, proximal_grad

    with cluster(None) as client:
        X, z = genotypes(shape, "float64")
        wait(X := X.persist())
        y, datafit = targets(z)["logistic"]
        alpha, labels = (
            alpha_max(X, y, datafit, L1(1)) / 20,
            da.from_array((y > 0) * 1.0, CHUNKS[0]),
        )

        def objective(coef: np.ndarray) -> float:
            return np.logaddexp(0, -y * (X @ coef).compute()).mean() + alpha * np.abs(coef).sum()

        run = partial(solve, X, y, datafit, L1(alpha), tol=_TOL)
        run()  # loads the kernels
        fit, ours = measure(client, run)
        best = objective(fit.coef)
        yield ["ref_solver", str(fit.n_iter), "0", *map(table.seconds, ours[:2]), "1"]
        rivals = {
            "proximal_grad": partial(proximal_grad, tol=0),
            "admm": partial(admm, abstol=0, reltol=0),
        }
        for name, rival in rivals.items():
            rival = partial(rival, X, labels.persist(), lamduh=alpha * len(y), normalize=False)
            count, excess, cost = 0, np.inf, Cost(0, 0, 0, 0)
            while excess > _TOL and cost.cpu < cap:  # the last run is timed, from scratch
                count += max(count // 2, 2)
                coef, cost = measure(client, partial(rival, max_iter=count))
                excess = (objective(coef) - best) / np.log(2)
            ratio = f"{'>' * int(excess > _TOL)}{cost.cpu / ours.cpu:.1f}"
            yield [
                f"dask-glm {name}",
                str(count),
                f"{excess:.0e}",
                *map(table.seconds, cost[:2]),
                ratio,
            ]


@click.group()
@click.option("--publish", is_flag=True, help="Also write the table into the docs.")
def main(publish: bool) -> None:
    """Measure fits on a dask array of simulated genotypes."""


@main.command()
@click.option("--shape", type=(click.IntRange(500),) * 2, default=(20_000, 30_000))
def store(shape: tuple[int, int]) -> tuple[str, str]:
    """Passes and memory. The stores are written to the temporary folder: 4.8 GB by default."""
    header = [
        "Simulated X",
        "Fit",
        "Non-zeros",
        "Passes",
        "Sent by workers",
        "Client's peak",
        "CPU",
    ]
    rows = chain(
        store_rows(shape, "float64", ["Lasso"]),
        store_rows(shape, "int8", ["Lasso", "logistic", "Lasso path"]),
    )
    return "dask-store", table.grid(header, map(_echoed, rows))


@main.command()
@click.option("--shape", type=(click.IntRange(500),) * 2, default=(10_000, 2_500))
@click.option("--cap", default=20.0, help="CPU seconds of a rival's run after which it is ended.")
def race(shape: tuple[int, int], cap: float) -> tuple[str, str]:
    """The time that dask-glm takes to reach our objective."""
    header = ["Solver", "Iterations", "Objective above ours", "Wall", "CPU", "CPU over ours"]
    return "dask-race", table.grid(header, map(_echoed, race_rows(shape, cap)))


def _echoed(row: list[str]) -> list[str]:
    click.echo(f"Measured {'; '.join(row)}", err=True)
    return row


@main.result_callback()
def _show(result: tuple[str, str], publish: bool) -> None:
    marker, text = result[0], f"{result[1]}\n\n{measured_on()}"
    click.echo(text)
    if publish:
        table.publish(DOCS, marker, text)


if __name__ == "__main__":
    main()
