"""How well each penalty recovers a known sparse vector, along its path (appendix E.5)."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmark_sparse_glm.data.simulate import correlated
from benchmark_sparse_glm.figures import paths
from benchmark_sparse_glm.figures.experiments import Options, read_config
from benchmark_sparse_glm.style import BLACK, BLUE, ORANGE, SKY, VERMILION
from ref_solver import datafits, penalties

CONVEX = "ℓ1"
PANELS = {
    "f1": "Support recovery (F1 score)",
    "estimation": "Relative estimation error",
    "prediction": "Relative prediction error",
}
LOOKS = [(BLACK, "o"), (BLUE, "s"), (SKY, "D"), (VERMILION, "^"), (ORANGE, "v")]


def run(options: Options) -> None:
    config = read_config(options.root, "recovery")
    data = "simulated, {n_samples:,} × {n_features:,}".format(**config["simulation"])
    paths.refresh(options.out, "recovery", config, lambda: compute(config), data=data)


def compute(config: dict[str, Any]) -> pd.DataFrame:
    X, y, truth = correlated(**config["simulation"])
    simulation = config["simulation"] | {"seed": config["simulation"]["seed"] + 1}
    X_new = correlated(**simulation)[0]
    models = {
        CONVEX: penalties.L1(1.0),
        "MCP": penalties.MCP(1.0),
        "SCAD": penalties.SCAD(1.0),
        "ℓ0.5": penalties.L05(1.0),
        "ℓ2/3": penalties.L23(1.0),
    }
    points = paths.solutions(X, y, datafits.Quadratic(), models, config)
    return pd.DataFrame([point | score(coef, truth, X_new) for point, coef in points])


def score(coef: np.ndarray, truth: np.ndarray, X_new: np.ndarray) -> dict[str, float]:
    found, wanted, norm = coef != 0, truth != 0, np.linalg.norm
    return {
        "f1": float(2 * (found & wanted).sum() / (found.sum() + wanted.sum())),
        "estimation": float(norm(coef - truth) / norm(truth)),
        "prediction": float(norm(X_new @ (coef - truth)) / norm(X_new @ truth)),
    }


def draw(table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(10, 3.3), layout="constrained")
    curves = table[table["solver"] == paths.PAPER].groupby("penalty", sort=False)
    for axes, (column, title) in zip(figure.subplots(1, 3), PANELS.items(), strict=True):
        for (name, curve), (colour, marker) in zip(curves, LOOKS, strict=True):
            look = {"color": colour, "marker": marker, "markersize": 4, "markevery": 3}
            axes.plot(curve["reg"], curve[column], label=name, **look)
        axes.set(xscale="log", xlabel="λ / λmax", ylabel=title, title=table.attrs["data"])
        axes.set_ylim(0, 1.05)
        axes.grid(color="0.9")
        axes.invert_xaxis()
    figure.legend(
        *axes.get_legend_handles_labels(),
        loc="outside upper center",
        ncols=len(LOOKS),
        frameon=False,
    )
    return figure
