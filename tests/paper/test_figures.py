"""`sparse-glm figures`: its races, options and stored results."""

import shutil
import tarfile

import numpy as np
import pandas as pd
import pytest
import yaml
from benchopt.cli.main import run as benchopt_run
from click.testing import CliRunner
from sklearn.datasets import dump_svmlight_file

from benchmark_sparse_glm.cli import figures as command
from benchmark_sparse_glm.cli import main
from benchmark_sparse_glm.data import libsvm
from benchmark_sparse_glm.data.simulate import correlated
from benchmark_sparse_glm.figures import (
    curves,
    experiments,
    make,
    races,
    standings,
    store,
)
from benchmark_sparse_glm.measure.record import Entry, Row, Table
from benchmark_sparse_glm.suite import fingerprint

from .tiny import TINY, edit, figures, shrink

SLOW_TO_START = ("skglm-upstream", "glmstar")  # tests/suite runs them
ONCE = ("--repetitions", "1")
BY_BENCHOPT = ("--parallel-config", "local.yml", "--repetitions", "3")
pytestmark = pytest.mark.usefixtures("copy")


@pytest.fixture
def by_benchopt(copy):
    (copy / "local.yml").write_text("backend: loky\nn_jobs: 1")


@pytest.mark.parametrize("name", experiments.RACES)
def test_each_race_is_drawn_and_judged(name, copy):
    if name == "glmnet":
        pytest.importorskip("glmnet")
    assert name == "variability" or "skglm-upstream" in edit(name)["solver"]
    shrink(name, solver=[s for s in edit(name)["solver"] if s not in SLOW_TO_START])
    result = figures(name, *ONCE)
    assert result.exit_code == 0, result.output
    assert "skipped or failed" not in result.output
    assert (copy / f"out/{name}.png").read_bytes().startswith(b"\x89PNG")
    assert (copy / f"out/{name}.pdf").read_bytes().startswith(b"%PDF")
    rows = [row for row in (copy / "out/claims.md").read_text().splitlines() if row.startswith("|")]
    own = [row for row in rows if row.startswith(f"| {name} ")]
    assert own and not any("experiment was not run" in row for row in own)
    assert "- Data: simulated 40 × 30" in (copy / "out/claims.md").read_text()
    assert any("experiment was not run" in row for row in rows)


def test_benchopt_runs_a_config_unchanged(copy):
    edit("ablation", solver=[s for s in edit("ablation")["solver"] if s not in SLOW_TO_START])
    arguments = [".", "--config", "configs/ablation.yml", "-d", TINY, "-o", "glm[problem=lasso]"]
    result = CliRunner().invoke(benchopt_run, [*arguments, "-r", "1", "--no-plot"])
    assert result.exit_code == 0, result.output
    assert pd.read_parquet(next(copy.glob("outputs/*.parquet")))["solver_name"].nunique() == 5


def test_quick_scale_downloads_nothing(copy):
    options = experiments.Options(copy, copy)
    plans = [experiments.plan(name, options) for name in experiments.RACES]
    used = {experiments.base_name(pattern) for plan in plans for pattern in plan.datasets}
    assert used == {"simulated", "simulated-text", "cancer-poly"}


def test_paper_scale_states_the_download_first(copy):
    result = figures("svm", "enet", "--scale", "paper", "--data", "news20=", input="n\n")
    total = sum(libsvm.SETS[name].megabytes for name in ("real-sim", "rcv1", "finance"))
    assert f"To download: about {total} MB" in result.output
    assert result.exit_code == 1 and not (copy / "out").exists()


@pytest.mark.parametrize("answer, data", [("y", "real-sim"), ("n", "simulated")])
def test_a_terminal_is_offered_the_papers_sets(answer, data, copy, monkeypatch):
    def fetch(name, asked):
        assert asked
        X, y, _ = correlated(40, 30)
        return X, np.sign(y)

    monkeypatch.setattr(command, "_can_offer", lambda selected: True)
    monkeypatch.setattr(libsvm, "fetch", fetch)
    shrink("svm", dataset=["real-sim"], solver=["sdca"])
    edit("quick", data={"real-sim": TINY})
    result = figures("svm", *ONCE, input=f"{answer}\n")
    assert result.exit_code == 0 and "To download: about" in result.output
    assert f"- Data: {data} 40 × 30" in (copy / "out/claims.md").read_text()


def test_a_file_replaces_a_set_under_its_own_name(copy):
    X, y, _ = correlated(40, 30)
    name = "my $\\x$ *set|'"
    dump_svmlight_file(X, y, f"{name}.svm")
    shrink("enet", dataset=["rcv1", "finance"], solver=["fista"])
    result = figures("enet", "--data", f"rcv1={name}.svm", "--data", "finance=file", *ONCE)
    assert result.exit_code == 0, result.output
    assert "file gave no results" in result.output
    assert "my $\\\\x$ \\*set\\|' 40 × 30\n" in (copy / "out/claims.md").read_text()
    figure = curves.draw_gaps(table := store.load(copy / "out", "enet"))
    assert str(copy) not in table.to_csv() + str(table.attrs)
    assert name.replace("$", "\\$") in figure.axes[0].get_title()


def test_an_interrupted_run_of_benchopt_resumes(copy, by_benchopt, monkeypatch):
    shrink("admm", solver=["admm", "fista"])
    run, seen = races.run_benchmark, []

    def interrupt_the_repetitions(*arguments, **options):
        if seen:
            raise KeyboardInterrupt
        seen.append(pd.read_parquet(run(*arguments, **options)))

    with monkeypatch.context() as patch:
        patch.setattr(races, "run_benchmark", interrupt_the_repetitions)
        assert figures("admm", *BY_BENCHOPT).exit_code == 1
    assert figures("admm", *BY_BENCHOPT).exit_code == 0
    results = store.load(copy / "out", "admm")
    assert results.groupby("solver_name")["idx_rep"].nunique().tolist() == [3, 3]
    assert sorted(results.query("idx_rep == 0")["time"]) == sorted(seen[0]["time"])

    monkeypatch.setattr(races, "run_benchmark", None)
    (copy / "out/admm.png").unlink()
    assert figures("admm", "--redraw").exit_code == 0 and (copy / "out/admm.png").exists()


def test_unfinished_curves_are_not_repeated(copy, by_benchopt):
    shrink("admm", solver=["admm"], **{"max-runs": 2})
    assert figures("admm", *BY_BENCHOPT).exit_code == 0
    assert set(store.load(copy / "out", "admm")["idx_rep"]) == {0}


def test_absent_solvers_are_named(copy, monkeypatch):
    real = fingerprint.version
    absent = ("python-glmnet", "pyglmnet")
    monkeypatch.setattr(fingerprint, "version", lambda name: None if name in absent else real(name))
    shrink("admm", solver=["admm", "pyglmnet", "sdca"])
    result = figures("glmnet", "admm", *ONCE)
    assert result.exit_code == 0
    assert (
        "Skipped glmnet: glmnet is not installed; run: pip install python-glmnet" in result.output
    )
    page = (copy / "out/claims.md").read_text()
    assert "pip install pyglmnet" in page and "sdca on simulated 40 × 30: sdca solves svm" in page


def test_dask_clients_are_closed(copy):
    distributed = pytest.importorskip("distributed")
    config = {"backend": "dask", "n_jobs": 1, "dask_processes": False, "dask_threads_per_worker": 1}
    config |= {"dask_protocol": "tcp://", "dask_host": "127.0.0.1"}
    config |= {"dask_dashboard_address": "127.0.0.1:0"}
    (copy / "cluster.yml").write_text(yaml.safe_dump(config))
    shrink("admm", solver=["fista"])
    result = figures("admm", "--parallel-config", "cluster.yml", *ONCE)
    assert result.exit_code == 0 and "backend: dask" in result.output
    with pytest.raises(ValueError, match="No clients"):
        distributed.Client.current()


def test_the_parallel_config_reaches_benchopt(copy):
    (copy / "cluster.yml").write_text("backend: unheard-of")
    shrink("admm")
    result = figures("admm", "--parallel-config", "cluster.yml")
    assert result.exit_code == 2 and "unheard-of" in result.output


@pytest.mark.parametrize(
    "arguments, words",
    [
        ("lasso --data rcv1", "NAME=SOURCE"),
        ("lasso --data real-sim=simulated", "no set named 'real-sim'"),
        ("lasso --data rcv1=nothing.svm", "neither a file nor a data set"),
        ("lasso --data rcv1= --data rcv1=", "twice"),
        ("svm --data real-sim=simulated[size=3]", "size"),
        ("svm --data real-sim=", "--data NAME=FILE"),
        ("lasso --timeout nan", "positive"),
        ("svm --data real-sim=file", "Name the file"),
        ("lasso --speed-table objective.py", "only to paths"),
        ("profile --speed-table objective.py", "not a speed table"),
        ("profile", "--speed-table"),
        ("recovery --publish", "root of a checkout"),
        ("recovery --timeout 1", "only to the timed"),
        ("lasso --recording objective.py objective.py", "only to meg"),
        ("lasso --redraw --timeout 1", "no effect"),
        ("lasso --redraw", "leave out --redraw"),
        ("figure-9", "figure-9"),
    ],
)
def test_mistakes(arguments, words):
    result = figures(*arguments.split())
    assert result.exit_code == 2 and words in result.output


def test_a_folder_of_the_users_is_left_alone(copy, by_benchopt):
    (mine := copy / "out/benchmark/solvers/mine.py").parent.mkdir(parents=True)
    mine.touch()
    assert "in the way" in figures("admm", *BY_BENCHOPT).output and mine.exists()


def test_results_of_another_version_are_refused(copy, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(store, "FORMAT", store.FORMAT + 1)
        store.save(copy / "out", "svm", pd.DataFrame({"time": [1]}))
    assert "another version" in figures("svm", "--redraw").output


@pytest.mark.parametrize("number", [1, 2])
def test_results_of_earlier_releases_are_drawn_judged_and_published(number, copy, root):
    with tarfile.open(root / f"tests/paper/format_{number}.tar.gz") as archive:
        archive.extractall(copy / "out", filter="data")
    (copy / "docs").mkdir()
    shutil.copy(root / "docs/paper.md", copy / "docs")
    result = figures("--redraw", "--publish")
    assert result.exit_code == 0, result.output
    page, results = ((copy / file).read_text() for file in (make.DOCS, make.FOLDER / "results.md"))
    for file in (copy / "out/results").iterdir():
        stored, loaded = pd.read_parquet(file), store.load(copy / "out", file.stem)
        assert stored.attrs["format"] == number
        pd.testing.assert_frame_equal(loaded[stored.columns], stored)
        assert (copy / f"out/{file.stem}.png").exists()
        if file.stem in experiments.STANDINGS:  # the docs' own come from their speed table
            continue
        assert f"({file.stem}.png)" in results
        assert (copy / f"docs/figures/{file.stem}.png").exists()
    assert ", at best " in page and "the experiment was not run" in page
    assert "## enet" not in results

    # What a fresh clone does: only the docs are left, and they come out the same.
    shutil.rmtree(copy / "out")
    before = {file: file.read_bytes() for file in copy.glob("docs/**/*.*")}
    for file in (*make.FOLDER.glob("*.png"), make.FOLDER / "results.md"):
        file.unlink()
    words = ["figures", "--redraw", "--publish", "--out", "docs/figures"]
    assert CliRunner().invoke(main, words).exit_code == 0
    assert {file: file.read_bytes() for file in copy.glob("docs/**/*.*")} == before


def test_the_standings_keep_bounds_apart_from_times(copy):
    times = {"skglm": 1.0, "glmnet": 3.0, "lars": -2.0, "celer": 0.5}
    entries = {n: Entry("reached" if t > 0 else "capped", time=abs(t)) for n, t in times.items()}
    entries |= {"adelie": Entry("skipped"), "glmstar": Entry("failed")}
    facts = [9, 9], 81, 1.0, "", 8, 20, [], "", {}
    rows = {
        w: Row(w, "$a", {"reg": 0.1}, {"suboptimality": entries}, *facts, published=["glmnet"])
        for w in ("lasso_path", "lasso")
    }
    Table("a machine", rows).write(copy / "speed.json")
    result = figures("paths", "profile", "--speed-table", "speed.json")
    assert result.exit_code == 0 and "adelie is not in the speed table" in result.output
    assert set(store.load(copy / "out", "paths")["solver"]) == {
        "skglm",
        "glmnet",
        "lars",
        "glmstar",
    }
    table = store.load(copy / "out", "profile")

    def shares(peer):
        found = standings.shares(table, standings.pair(table, peer)[1], np.array([1, 4, 6]))
        return [each.tolist() for each in found]

    assert shares("glmnet") == [[0, 0, 1], [0, 0, 1]]
    assert shares("lars") == [[0, 0, 0], [0, 1, 1]]
    assert shares("glmstar") == [[0, 0, 0], [0, 0, 0]]
    assert shares(standings.PACKAGE) == shares("glmnet")
    assert shares(standings.BEST) == [[1, 1, 1], [1, 1, 1]]
