"""benchopt's commands, in processes of their own, download the named sets and no others."""

import os
import shutil
import subprocess
import sys

import pandas as pd
import pytest

# Every process of a run, workers included, loads objective.py first.
REDIRECT = """
import libsvmdata
from benchmark_sparse_glm.data import libsvm

libsvm.SETS["rcv1"] = libsvm.SETS["rcv1"]._replace(shape=(100, 47_236))
for entry in libsvmdata.ALL_DATASETS.values():
    entry.dataset_url = "{}/" + entry.dataset_file
"""
BENCHOPT = "from benchopt.cli import benchopt; benchopt()"
BRIEFLY = "-s sklearn -n 1 --no-plot -o glm[problem=lasso,reg=[0.5,0.4,0.3,0.2,0.1]]"


@pytest.fixture
def call(root, site, tmp_path, monkeypatch):
    """Run Python in a benchmark whose first set, cancer-poly, fills joblib's first batch."""
    shutil.copytree(root / "objectives", tmp_path / "objectives")
    for folder, names in {
        "datasets": ("cancer_poly", "file", "kdda", "rcv1", "url"),
        "solvers": ("scikit_learn", "skglm"),
    }.items():
        (tmp_path / folder).mkdir()
        for name in names:
            shutil.copy(root / folder / f"{name}.py", tmp_path / folder)
    objective = (root / "objective.py").read_text("utf-8") + REDIRECT.format(site.address)
    (tmp_path / "objective.py").write_text(objective, "utf-8")
    (tmp_path / "named.yml").write_text("dataset: [cancer-poly, {rcv1: {min_count: 2}}]")
    (tmp_path / "bare.yml").write_text("timeout: 5")
    monkeypatch.chdir(tmp_path)
    # The site is also the proxy, so that nothing could leave this machine.
    variables = {**os.environ, "LIBSVMDATA_HOME": str(tmp_path), "https_proxy": site.address}

    def call(arguments="", code=BENCHOPT):
        command = [sys.executable, "-P", "-c", code, *arguments.split()]
        done = subprocess.run(command, env=variables, capture_output=True, encoding="utf-8")
        output = done.stdout + done.stderr
        assert done.returncode == 0 and "Traceback" not in output, output
        return output

    return call


def asked_for(site):
    return [path for path, _ in site.requests]


def results(folder):
    return pd.read_parquet(next(folder.glob("outputs/*.parquet")))


def test_the_command_as_typed(call, tmp_path):
    call("run . -d rcv1 -s skglm --no-display")
    rows = results(tmp_path)
    assert set(rows.dataset_name) == {"rcv1"} and [*tmp_path.glob("outputs/*.html")]
    best = rows.groupby("objective_name").objective_certificate.min()
    assert len(best) == 4 and (best <= 1e-6).all()


def test_a_missing_set_costs_the_others_nothing(call, tmp_path):
    output = call(f"run . -d kdda -d rcv1 {BRIEFLY}")
    assert output.count("kdda is not available") == 1 and "404" in output
    assert set(results(tmp_path).dataset_name) == {"rcv1"}


@pytest.mark.parametrize("selection", ["", "-d all -j 2", "--config bare.yml -j 2"])
def test_a_run_downloads_no_unnamed_set(call, site, selection):
    assert "only when named: -d url" in call(f"run . {selection} {BRIEFLY}")
    assert not site.requests


def test_nor_does_the_python_call(call, site):
    options = "['sklearn'], objective_filters=['glm[problem=svm]'], max_runs=1, plot_result=False"
    output = call(code=f"import benchopt; benchopt.run_benchmark('.', {options})")
    assert "only when named: -d url" in output and not site.requests


@pytest.mark.parametrize("selection", ["-j 2", "-d * --config named.yml"])
def test_prepare_passes_over_unnamed_sets(call, site, selection):
    assert "1/1 datasets ready" in call(f"prepare . {selection}")
    assert not site.requests


def test_prepare_still_reads_a_named_file(call, tmp_path):
    (tmp_path / "mine.svm").write_text("1 1:0.5 3:2\n-1 2:-1.25\n")
    assert "1/1 datasets ready" in call("prepare . -d file[path=mine.svm]")
    with pytest.raises(AssertionError, match="absent.svm"):
        call("prepare . -d file[path=absent.svm]")


def test_a_worker_does_not_replace_an_unnamed_damaged_cache(call, site, tmp_path):
    (tmp_path / "libsvm").mkdir()
    for name in ("rcv1.binary_X.npz", "rcv1.binary_y.npy"):
        (tmp_path / "libsvm" / name).write_text("garbage")
    with pytest.raises(AssertionError, match="damaged.*only when named"):
        call("prepare . -j 2")
    assert not site.requests


@pytest.mark.parametrize("selection", ["-d all -d RCV1", "--config named.yml"])
def test_prepare_downloads_a_named_set_in_a_worker(call, site, selection):
    assert "2/2 datasets ready" in call(f"prepare . {selection} -j 2")
    assert asked_for(site) == ["/rcv1_train.binary.bz2"]


def test_a_parallel_run_downloads_a_named_set_once(call, site, tmp_path):
    call(f"run . --config named.yml -j 2 {BRIEFLY}")
    assert asked_for(site) == ["/rcv1_train.binary.bz2"]
    assert "rcv1[min_count=2]" in set(results(tmp_path).dataset_name)
