"""What the two untimed experiments share: a path by both of our solvers, kept between runs."""

import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import ref_solver
from benchmark_sparse_glm.figures import store
from benchmark_sparse_glm.figures.labels import PAPER, TUNED
from benchmark_sparse_glm.suite import fingerprint

MAX_ITER = 1000  # outer iterations per point; a point that needs more is reported as unconverged
STRATEGIES = {PAPER: ref_solver.Strategy.paper(), TUNED: None}


def coarse_grid(config: dict[str, Any]) -> np.ndarray:
    return np.geomspace(1, config["smallest"], config["n_alphas"])


def solutions(
    model: tuple[Any, ...], solver: str, regs: np.ndarray, tol: float
) -> Iterator[tuple[dict[str, Any], np.ndarray]]:
    """Along the path of (X, y, datafit, penalty): what describes each point, and its coef."""
    with warnings.catch_warnings(action="ignore", category=ref_solver.ConvergenceWarning):
        path = ref_solver.path(
            *model,
            alphas=regs * ref_solver.alpha_max(*model),
            tol=tol,
            max_iter=MAX_ITER,
            strategy=STRATEGIES[solver],
        )
    for reg, coef, converged in zip(regs, path.coefs, path.converged, strict=True):
        yield {"solver": solver, "reg": reg, "converged": converged}, coef


def refresh(
    out: Path, name: str, inputs: Any, compute: Callable[[], pd.DataFrame], **facts: Any
) -> None:
    """Compute and store the table, unless the stored one is from the same inputs and code."""
    code = fingerprint.describe(()), fingerprint.hash_sources(Path(__file__).parent)
    key = repr((inputs, facts, code))
    stored = store.load(out, name)
    if stored is None or stored.attrs.get("key") != key:
        table = compute()
        short = int((~table["converged"]).sum())
        notes = [f"{short} of {len(table)} points did not converge"] if short else []
        store.save(out, name, table, key=key, notes=notes, **facts)
