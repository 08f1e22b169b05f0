"""How well each penalty recovers a known sparse vector, along its path (appendix E.5)."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from tqdm import tqdm

from benchmark_sparse_glm.data.simulate import correlated
from benchmark_sparse_glm.figures import paths
from benchmark_sparse_glm.figures.experiments import Options, read_config
from benchmark_sparse_glm.figures.labels import PAPER
from benchmark_sparse_glm.style import BLACK, BLUE, GREEN, PINK, SKY
from ref_solver import datafits, penalties

CONVEX = "ℓ1"
PANELS = {
    "f1": "Support recovery (F1 score)",
    "estimation": "Relative estimation error",
    "prediction": "Relative prediction error",
}
QUICK_DRAWS = 2
LOOKS = [(BLACK, "o"), (BLUE, "s"), (SKY, "D"), (GREEN, "^"), (PINK, "v")]


def run(options: Options) -> None:
    config = read_config(options.root, "recovery")
    if options.scale == "quick":
        config["draws"] = min(config.get("draws", 1), QUICK_DRAWS)
    data = "simulated, {n_samples:,} × {n_features:,}".format(**config["simulation"])
    paths.refresh(options.out, "recovery", config, lambda: compute(config), data=data)


def compute(config: dict[str, Any]) -> pd.DataFrame:
    models = {
        CONVEX: penalties.L1(1.0),
        "MCP": penalties.MCP(1.0),
        "SCAD": penalties.SCAD(1.0),
        "ℓ0.5": penalties.L05(1.0),
        "ℓ2/3": penalties.L23(1.0),
    }
    rows, regs, simulation = [], paths.coarse_grid(config), config["simulation"]
    for draw in tqdm(range(config.get("draws", 1)), unit="draw"):
        seed = simulation["seed"] + 2 * draw  # the next seed gives the new samples
        X, y, truth = correlated(**simulation | {"seed": seed})
        X_new = correlated(**simulation | {"seed": seed + 1})[0]
        for solver, (name, penalty) in itertools.product(paths.STRATEGIES, models.items()):
            model = X, y, datafits.Quadratic(), penalty
            for point, coef in paths.solutions(model, solver, regs, config["tol"]):
                rows.append(point | {"penalty": name, "draw": draw} | score(coef, truth, X_new))
    return pd.DataFrame(rows)


def best(table: pd.DataFrame, solver: str, column: str) -> pd.DataFrame:
    """The best score along each path: a row per draw, and a column per penalty."""
    own = table[table["solver"] == solver]
    scores = own.pivot_table(column, "draw", "penalty", "max" if column == "f1" else "min")
    return scores[list(own["penalty"].unique())]


def score(coef: np.ndarray, truth: np.ndarray, X_new: np.ndarray) -> dict[str, float]:
    found, wanted, norm = coef != 0, truth != 0, np.linalg.norm
    return {
        "f1": float(2 * (found & wanted).sum() / (found.sum() + wanted.sum())),
        "estimation": float(norm(coef - truth) / norm(truth)),
        "prediction": float(norm(X_new @ (coef - truth)) / norm(X_new @ truth)),
    }


def draw(table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(10, 3.5), layout="constrained")
    curves = table[table["solver"] == PAPER].groupby("penalty", sort=False)
    for axes, (column, title) in zip(figure.subplots(1, 3), PANELS.items(), strict=True):
        for (name, rows), (colour, marker) in zip(curves, LOOKS, strict=True):
            scores = rows.groupby("reg")[column].agg(["median", "min", "max"])
            look: dict[str, Any] = {"marker": marker, "markersize": 4, "markevery": 3}
            axes.plot(scores["median"], label=name, color=colour, **look)
            band = scores.index, scores["min"], scores["max"]
            axes.fill_between(*band, color=colour, alpha=0.15, lw=0)
        axes.set(xscale="log", xlabel="λ / λmax", ylabel=title, ylim=(0, 1.05))
        axes.grid(color="0.9")
        axes.invert_xaxis()
    figure.legend(
        *axes.get_legend_handles_labels(),
        loc="outside upper center",
        ncols=len(LOOKS),
        frameon=False,
    )
    count = table["draw"].nunique()
    draws = f"medians and ranges over {count} draws" if count > 1 else "one draw"
    figure.supxlabel(f"{table.attrs['data'].capitalize()}: {draws}.", fontsize="small")
    return figure
