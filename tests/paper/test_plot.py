"""`sparse-glm plot`, on results whose optimum is known."""

import tarfile

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from benchmark_sparse_glm.cli import main
from benchmark_sparse_glm.figures.curves import draw_results
from benchmark_sparse_glm.figures.labels import parse_labels
from benchmark_sparse_glm.results import suboptimality

SCALE, OPTIMUM = 8.0, 3.0
ERRORS = 10.0 ** -np.arange(1, 9)


def curve(solver, errors=ERRORS, gaps=None, problem="lasso[reg=0.01]", data="rcv1"):
    rows = {"solver_name": solver, "objective_name": problem, "dataset_name": data, "idx_rep": 0}
    rows |= {"time": np.arange(1.0, len(errors) + 1), "objective_support_size": 5}
    rows |= {"objective_value": OPTIMUM + SCALE * errors, "objective_scale": SCALE}
    return pd.DataFrame(rows | {"objective_certificate": errors**0.5 if gaps is None else gaps})


def join(*curves):
    return pd.concat(curves, ignore_index=True)


def plot(*words):
    return CliRunner().invoke(main, ["plot", *map(str, words)], catch_exceptions=False)


def test_suboptimality_is_true_once_any_solver_certifies_the_optimum():
    table = join(curve("mine"), curve("exact", np.zeros(1)))
    assert suboptimality(table)[:8].tolist() == pytest.approx(ERRORS, rel=1e-6)
    # Without the scale, as in a released file, it errs upwards and never passes the certificate.
    bound = suboptimality(table.drop(columns="objective_scale"))[:8]
    assert (bound >= ERRORS).all() and (bound <= ERRORS**0.5).all()


def test_the_best_curve_has_no_false_cliff():
    assert suboptimality(curve("mine")).min() == pytest.approx(1e-4)


def test_other_kinds_of_problem():
    assert suboptimality(curve("a", problem="mcp[reg=0.1]"))[0] == pytest.approx(0.1 - 1e-8)
    assert suboptimality(curve("a", problem="lasso_cv[reg=0.1]")).tolist() == list(ERRORS**0.5)


@pytest.mark.parametrize("count", [1, 4, 7])
def test_panels_colours_and_legend(count):
    names = ["skglm", "blitz", "picasso", *(f"mine[step={k}]" for k in range(15))]
    table = join(*(curve(name, data=f"set {k}") for name in names for k in range(count)))
    text = "_my $\\nonsense$ = " + "long " * 30
    labels = parse_labels([f"mine[step=1]={text}", "set 0=First", "lasso=L"], table)
    figure = draw_results(table, "suboptimality", labels)
    figure.draw_without_rendering()
    (legend,), box = figure.legends, figure.legends[0].get_window_extent()
    shown = [each.get_text() for each in legend.get_texts()]
    assert "ref_solver" in shown[0] and shown[4] == " " + text.replace("$", "\\$")
    assert len(figure.axes) == count and figure.axes[0].get_title() == "First\nL"
    assert box.x0 >= 0 and box.x1 <= figure.bbox.x1
    colours = [handle.get_color() for handle in legend.legend_handles]
    assert len(set(colours)) == len(names)
    for axes in figure.axes:
        assert [line.get_color() for line in axes.lines] == colours
        assert not box.overlaps(axes.get_tightbbox())


def test_the_metric_chooses_the_values():
    table = join(curve("mine"), curve("exact", np.zeros(1)))
    for metric, values in (("suboptimality", ERRORS), ("certificate", ERRORS**0.5)):
        line = draw_results(table, metric, {}).axes[0].lines[0]
        assert list(line.get_ydata()) == pytest.approx(values, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "kind", "start"),
    [("lasso", "pdf", b"%PDF"), ("mcp", "SVG", b"<?xml"), ("svm", "png", b"\x89PNG")],
)
def test_the_first_releases_results_are_drawn(root, tmp_path, name, kind, start):
    with tarfile.open(root / "tests/paper/format_1.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    out = tmp_path / f"new/figure.{kind}"
    assert plot(tmp_path / f"results/{name}.parquet", "--out", out).exit_code == 0
    content = out.read_bytes()
    assert content.startswith(start) and b"/Type3" not in content
    assert (b"/FontFile2" in content) == (kind == "pdf")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--label", "theirs=x"], "NAME is one of: rcv1; lasso[reg=0.01]; a[k=1]; a[k=2]"),
        (["--label", "a=x"], "NAME is one of: a[k=1]; a[k=2]"),
        (["--label", "rcv1"], "takes NAME=TEXT"),
        (["--label", "rcv1=x", "--label", "rcv1=y"], "labelled twice"),
        (["--label", "a[k=1]=x", "--label", "a[k=2]=x"], "both be shown as 'x'"),
        (["--out", "figure.doc"], ".pdf, .svg or .png"),
    ],
)
def test_mistakes(tmp_path, words, message):
    join(curve("a[k=1]"), curve("a[k=2]")).to_csv(tmp_path / "run.csv")
    result = plot(tmp_path / "run.csv", *words)
    assert result.exit_code == 2 and message in result.output
