"""The sources that convex and non-convex block penalties find in an evoked response."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from benchmark_sparse_glm.data.plugin import fingerprint
from benchmark_sparse_glm.figures import paths, recording
from benchmark_sparse_glm.figures.experiments import Options, Unavailable, read_config
from benchmark_sparse_glm.style import BLUE, VERMILION, plain
from ref_solver import datafits, penalties

CONVEX = "ℓ2,1"
LEFT, RIGHT = (BLUE, "o"), (VERMILION, "s")
SMALLEST_MARKER, LARGEST_MARKER = 12, 160  # areas in points^2; the weakest source stays visible


def run(options: Options) -> None:
    files = recording.locate(options, download=options.scale == "paper")
    if files is None:
        raise Unavailable(
            "MNE's sample data is not here; give --recording EVOKED COVARIANCE, or download it: "
            'python -c "import mne; mne.datasets.sample.data_path()"'
        )
    config = read_config(options.root, "meg")
    inverse = recording.prepare(files, config)
    paths.refresh(
        options.out,
        "meg",
        (config, fingerprint(inverse.gain, inverse.Y)),
        lambda: compute(inverse, config),
        data=f"{files[0].name}, {inverse.condition}, {inverse.trials} trials",
        centre=inverse.centre.tolist(),
        radius=float(inverse.radius),
    )


def compute(inverse: recording.Inverse, config: dict[str, Any]) -> pd.DataFrame:
    """A row per point of each path, with the positions and strengths of its sources."""
    models = {
        CONVEX: penalties.Rows(penalties.L1(1.0)),
        "ℓ2,0.5": penalties.Rows(penalties.L05(1.0)),
        "block MCP": penalties.Rows(penalties.MCP(1.0)),
    }
    rows = []
    datafit = datafits.MultiTaskQuadratic()
    for point, coef in paths.solutions(inverse.gain, inverse.Y, datafit, models, config):
        # The three directions at one position count as one source.
        strengths = np.linalg.norm(coef.reshape(len(inverse.positions), -1), axis=1)
        x, y, z = inverse.positions[strengths > 0].T
        sides = {"left": int((x < 0).sum()), "right": int((x >= 0).sum())}
        rows.append(point | sides | {"x": x, "y": y, "z": z, "strength": strengths[strengths > 0]})
    return pd.DataFrame(rows)


def chosen_points(table: pd.DataFrame, solver: str) -> pd.DataFrame:
    """Each penalty's best chance: the point of its path nearest to one source on each side.

    That is the point with the fewest sources among those that cover both sides, at the largest
    alpha. If none covers both, it is the end of the path.
    """
    chosen = []
    for _, path in table[table["solver"] == solver].groupby("penalty", sort=False):
        both = path[(path["left"] > 0) & (path["right"] > 0)]
        chosen.append((both["left"] + both["right"]).idxmin() if len(both) else path.index[-1])
    return table.loc[chosen]


def draw(table: pd.DataFrame) -> Figure:
    points = chosen_points(table, paths.PAPER)
    figure = Figure(figsize=(10, 6.6), layout="constrained")
    figure.suptitle(plain(table.attrs["data"]))
    grid = figure.subplots(2, len(points), sharex=True, sharey="row")
    for (above, behind), (_, point) in zip(grid.T, points.iterrows(), strict=True):
        counts = f"{point['left']} left, {point['right']} right"
        above.set_title(f"{point['penalty']} at {point['reg']:.2f} λmax\n{counts}")
        _draw_view(above, point, "y", table.attrs)
        _draw_view(behind, point, "z", table.attrs)
        behind.set_xlabel("Left to right (mm)")
    grid[0, 0].set_ylabel("From above: back to front (mm)")
    grid[1, 0].set_ylabel("From behind: down to up (mm)")
    return figure


def _draw_view(axes: Axes, point: pd.Series, vertical: str, facts: dict[Any, Any]) -> None:
    x, y, radius = facts["centre"][0], facts["centre"]["xyz".index(vertical)], facts["radius"]
    skin: dict[str, Any] = {"facecolor": "0.95", "edgecolor": "0.4", "zorder": 1}
    if vertical == "y":  # the ears and the nose
        for side in (-1, 1):
            axes.add_patch(Circle((x + side * radius, y), radius / 8, **skin))
        axes.fill(
            x + radius * np.array([-0.15, 0, 0.15]),
            y + radius * np.array([0.95, 1.15, 0.95]),
            **skin,
        )
    axes.add_patch(Circle((x, y), radius, **skin))
    axes.plot([0, 0], [y - radius, y + radius], color="0.6", linestyle=":", linewidth=1)
    share = point["strength"] / point["strength"].max(initial=np.finfo(float).tiny)
    areas = SMALLEST_MARKER + (LARGEST_MARKER - SMALLEST_MARKER) * share
    for on_side, (colour, marker) in ((point["x"] < 0, LEFT), (point["x"] >= 0, RIGHT)):
        where = point["x"][on_side], point[vertical][on_side]
        axes.scatter(*where, areas[on_side], colour, marker=marker, edgecolors="white", zorder=3)
    axes.set_aspect("equal")
    axes.grid(False)
