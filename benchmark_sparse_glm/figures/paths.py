"""What the two untimed experiments share: a path by both of our solvers, kept between runs."""

import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

import ref_solver
from benchmark_sparse_glm.figures import store
from benchmark_sparse_glm.suite import fingerprint

PAPER, TUNED = "skglm-paper", "skglm"
MAX_ITER = 1000  # outer iterations per point; a point that needs more is reported as unconverged


def solutions(
    X: np.ndarray, y: np.ndarray, datafit: Any, penalties: dict[str, Any], config: dict[str, Any]
) -> Iterator[tuple[dict[str, Any], np.ndarray]]:
    """For each solver, penalty and alpha: the columns that describe the point, and its coef."""
    strategies = {PAPER: ref_solver.Strategy.paper(), TUNED: None}
    regs = np.geomspace(1, config["smallest"], config["n_alphas"])
    for solver, name in tqdm([(s, p) for s in strategies for p in penalties], unit="path"):
        model = X, y, datafit, penalties[name]
        with warnings.catch_warnings(action="ignore", category=ref_solver.ConvergenceWarning):
            path = ref_solver.path(
                *model,
                alphas=regs * ref_solver.alpha_max(*model),
                tol=config["tol"],
                max_iter=MAX_ITER,
                strategy=strategies[solver],
            )
        for reg, coef, converged in zip(regs, path.coefs, path.converged, strict=True):
            yield {"solver": solver, "penalty": name, "reg": reg, "converged": converged}, coef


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
