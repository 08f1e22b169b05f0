"""The sources that convex and non-convex block penalties find in an evoked response."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from tqdm import tqdm

from benchmark_sparse_glm.data.plugin import fingerprint
from benchmark_sparse_glm.figures import paths, recording
from benchmark_sparse_glm.figures.experiments import Options, Unavailable, read_config
from benchmark_sparse_glm.figures.labels import PAPER
from benchmark_sparse_glm.style import BLUE, GREEN, VERMILION, plain
from ref_solver import datafits, penalties

CONVEX = "ℓ2,1"
LEFT, RIGHT = (BLUE, "o"), (VERMILION, "s")
SMALLEST_MARKER, LARGEST_MARKER = 12, 160  # areas in points^2; the weakest source stays visible
MOST_SOURCES = 6.5  # the top of the axis of counts, low enough to tell one source from two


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
        data=f"{inverse.condition} response, {inverse.trials} trials",
        stand_in=not files[0].name.startswith(recording.SAMPLE),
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
    tables, regs = [], paths.coarse_grid(config)
    for solver, name in tqdm(list(itertools.product(paths.STRATEGIES, models)), unit="path"):
        path = _sources(inverse, models[name], solver, regs, config["tol"])
        if (finer := finer_grid(path, config.get("n_finer", 0))) is not None:
            # From the top again: a non-convex solution depends on the path that led to it.
            start = _sources(inverse, models[name], solver, finer, config["tol"])
            path = pd.concat([start, path[path["reg"] < finer[-1]]])
        tables.append(path.assign(penalty=name))
    return pd.concat(tables, ignore_index=True)


def _sources(
    inverse: recording.Inverse, penalty: Any, solver: str, regs: np.ndarray, tol: float
) -> pd.DataFrame:
    rows, model = [], (inverse.gain, inverse.Y, datafits.MultiTaskQuadratic(), penalty)
    for point, coef in paths.solutions(model, solver, regs, tol):
        # The three directions at one position count as one source.
        strengths = np.linalg.norm(coef.reshape(len(inverse.positions), -1), axis=1)
        x, y, z = inverse.positions[strengths > 0].T
        sides = {"left": int((x < 0).sum()), "right": int((x >= 0).sum())}
        rows.append(point | sides | {"x": x, "y": y, "z": z, "strength": strengths[strengths > 0]})
    return pd.DataFrame(rows)


def finer_grid(path: pd.DataFrame, count: int) -> np.ndarray | None:
    """The path's values down to the switch from one side to both, then `count` across it.

    The switch runs from the last point that leaves a side empty to the first with a third source.
    """
    regs = path["reg"].to_numpy()
    both = np.flatnonzero((path["left"] > 0) & (path["right"] > 0))
    if not count or not both.size or both[0] == 0:
        return None
    crowded = both[(path["left"] + path["right"]).to_numpy()[both] > 2]
    start, end = both[0] - 1, crowded[0] if crowded.size else -1
    return np.r_[regs[:start], np.geomspace(regs[start], regs[end], count)]


def working_ranges(path: pd.DataFrame) -> list[tuple[float, float]]:
    """The least and the greatest reg of each stretch of a path with one source on each side."""
    works = (path["left"] == 1) & (path["right"] == 1)
    stretches = path["reg"][works].groupby((~works).cumsum())
    return list(zip(stretches.min(), stretches.max(), strict=True))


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


def convex_miss(table: pd.DataFrame, solver: str) -> str:
    """How far the convex penalty's best point is from one source on each side."""
    point = chosen_points(table, solver).set_index("penalty").loc[CONVEX]
    if sorted([point["left"], point["right"]]) != [1, 2] or "x" not in point:
        return f"has at best {point['left']} left and {point['right']} right"
    places = np.column_stack([point[axis] for axis in "xyz"])
    first, second = places[(places[:, 0] < 0) == (point["left"] == 2)]
    return f"misses by one source, {np.linalg.norm(first - second):.0f} mm from its neighbour"


def draw(table: pd.DataFrame) -> Figure:
    points, own = chosen_points(table, PAPER), table[table["solver"] == PAPER]
    figure = Figure(figsize=(10, 8.6), layout="constrained")
    figure.suptitle(plain(table.attrs["data"]))
    grid = figure.subplots(3, len(points), sharey="row", height_ratios=[3, 2.6, 1.9])
    for (above, behind, along), (_, point) in zip(grid.T, points.iterrows(), strict=True):
        counts = f"{point['left']} left, {point['right']} right"
        above.set_title(f"{point['penalty']} at {point['reg']:.3f} λmax\n{counts}")
        _draw_view(above, point, "y", table.attrs)
        _draw_view(behind, point, "z", table.attrs)
        behind.sharex(above)
        behind.set_xlabel("Left to right (mm)")
        _draw_counts(along, own[own["penalty"] == point["penalty"]])
    grid[0, 0].set_ylabel("From above: back to front (mm)")
    grid[1, 0].set_ylabel("From behind: down to up (mm)")
    grid[2, 0].set_ylabel("Sources")
    keys = {line.get_label(): line for axes in grid[2] for line in (*axes.lines, *axes.patches)}
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=3, frameon=False)
    return figure


def is_stand_in(table: pd.DataFrame) -> bool:
    return table.attrs.get("stand_in", not table.attrs["data"].startswith(recording.SAMPLE))


def _draw_counts(axes: Axes, path: pd.DataFrame) -> None:
    for side, (colour, _), line in (("left", LEFT, "-"), ("right", RIGHT, "--")):
        axes.step(path["reg"], path[side], line, where="mid", color=colour, label=side)
    for least, greatest in working_ranges(path):
        axes.axvspan(least, greatest, color=GREEN, alpha=0.3, label="one on each side")
    axes.set(xlabel="λ / λmax", xlim=(1, path["reg"].min()), ylim=(-0.3, MOST_SOURCES))
    axes.grid(color="0.9")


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
