import io

import numpy as np
import pandas as pd
import pytest
from benchopt.benchmark import Benchmark
from matplotlib import rc_context
from matplotlib.figure import Figure

from benchmark_sparse_glm import style
from benchmark_sparse_glm.results import time_to_accuracy


def test_every_solver_and_ablation_has_its_own_look(root):
    names = [name for name in Benchmark(root).get_solver_names() if name != "skglm-paper"]
    switches = (True, False)
    ablation = [f"skglm-paper[anderson={a},working_set={w}]" for a in switches for w in switches]
    assert len({style.look(name)[:2] for name in names + ablation}) == len(names) + 4
    assert len({style.look(name).color for name in ablation}) == 4
    assert style.look(ablation[0]) == style.look("skglm-paper")


def test_other_names_never_look_like_a_known_solver():
    looks = {style.look(f"{base}[k={k}]")[:2] for base in ("mine", "celer") for k in range(200)}
    assert len(looks) > 50
    assert not looks & set(style.KNOWN.values())


@pytest.mark.parametrize("text", [r"$\frac{$", "$x$", "_hidden", r"a\$b$", "<b>&"])
def test_plain_text_is_drawn_as_typed(text):
    figure = Figure()
    axes = figure.subplots()
    axes.plot([0, 1], label=style.plain(text))
    axes.legend()
    with rc_context({"svg.fonttype": "none"}):
        figure.savefig(svg := io.StringIO(), format="svg")
    escaped = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    assert f"{escaped}</text>" in svg.getvalue()


def test_a_curve_is_the_median_in_a_band_and_shows_a_stall(rows):
    runs = [[(1, 1), (2, 0.1), (9, 0.1)], [(3, 1), (4, 0.1), (8, 0.01)], [(2, 1), (7, 0.5)]]
    points = style.curve(pd.concat(rows("a", run, rep=i) for i, run in enumerate(runs)))
    # Only one run of three gets to 0.01, so the median does not.
    assert points.to_numpy().tolist() == [[1, 2, 1, 3], [0.1, 4, 2, 9], [0.1, 8, 7, 9]]


@pytest.mark.parametrize("repetitions", [1, 2, 5])
def test_curves_agree_with_time_to_accuracy(rows, repetitions):
    rng = np.random.default_rng(0)
    results = pd.concat(rows("a", rng.random((12, 2)), rep=i) for i in range(repetitions))
    points = style.curve(results)
    for target in np.linspace(0, 1, 11):
        drawn = np.min(points["time"][points["value"] <= target].to_numpy(), initial=np.inf)
        assert drawn == pytest.approx(time_to_accuracy(results, target)["time"].item())
