"""The real download code, against a server on the loopback interface."""

import bz2
import os
import shutil
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import libsvmdata
import numpy as np
import pandas as pd
import pytest
from benchopt.cli import benchopt
from click.testing import CliRunner
from sklearn.datasets import load_svmlight_file

from benchmark_sparse_glm.data import libsvm
from benchmark_sparse_glm.errors import SuiteError

ARCHIVE = "rcv1_train.binary.bz2"
SHAPE = (100, 47_236)


class Site(BaseHTTPRequestHandler):
    def do_GET(self):
        site = self.server
        site.requests.append((self.path, self.headers["Range"]))
        if site.body is None or not self.path.endswith(ARCHIVE):
            return self.send_error(404)
        start = int((self.headers["Range"] or "bytes=0-")[6:-1])
        self.send_response(206 if start else 200)
        if site.gives_length:
            self.send_header("Content-Length", len(site.body) - start)
        self.end_headers()
        self.wfile.write(site.body[start : site.cut])

    def log_message(self, *_):
        pass


@pytest.fixture
def sample(shared):
    return shared / "data/rcv1-first-100.svm"


@pytest.fixture
def cache(tmp_path):
    (tmp_path / "libsvm").mkdir()
    return tmp_path / "libsvm"


@pytest.fixture(autouse=True)
def site(sample, cache, monkeypatch):
    server = HTTPServer(("127.0.0.1", 0), Site)
    server.body, server.cut, server.gives_length = bz2.compress(sample.read_bytes()), None, True
    server.requests, server.handle_error = [], lambda *_: None
    for entry in libsvmdata.ALL_DATASETS.values():
        url = f"http://127.0.0.1:{server.server_port}/{entry.dataset_file}"
        monkeypatch.setattr(entry, "dataset_url", url)
        monkeypatch.setattr(entry, "dataset_dir", cache)
    monkeypatch.setitem(libsvm.SETS, "rcv1", libsvm.SETS["rcv1"]._replace(shape=SHAPE))
    monkeypatch.delenv(libsvm.OFFLINE, raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


@pytest.fixture
def assert_fetched(sample):
    def check(**options):
        X, y = libsvm.fetch("rcv1", **options)
        true_X, true_y = load_svmlight_file(sample, n_features=SHAPE[1])
        assert (true_X != X).nnz == 0 and np.array_equal(y, true_y)

    return check


@pytest.fixture
def run(root, tmp_path, monkeypatch):
    """Call benchopt in a copy of the benchmark."""
    copy = tmp_path / "benchmark"
    for name in ("datasets", "objectives", "solvers"):
        shutil.copytree(root / name, copy / name)
    shutil.copy(root / "objective.py", copy)
    monkeypatch.chdir(copy)
    return lambda line: CliRunner().invoke(benchopt, line.split(), catch_exceptions=False)


def test_every_set_has_libsvmdatas_width():
    for key, shape, _ in libsvm.SETS.values():
        assert libsvmdata.ALL_DATASETS[key].n_features == shape[1]


def test_a_download_fills_a_cache_that_libsvmdata_reads(site, cache, assert_fetched):
    assert not libsvm.is_local("rcv1")
    assert_fetched()
    site.requests.clear()
    assert_fetched(asked=False)
    assert libsvmdata.fetch_dataset("rcv1.binary")[0].shape == SHAPE
    assert libsvm.is_local("rcv1") and not site.requests and not [*cache.rglob("*.bz2")]


def test_a_cache_filled_by_libsvmdata_is_used(site, assert_fetched):
    libsvmdata.fetch_dataset("rcv1.binary")
    site.body = None
    assert_fetched()


@pytest.mark.parametrize("gives_length", [True, False])
def test_a_cut_download_is_not_cached(site, cache, assert_fetched, gives_length):
    site.cut, site.gives_length = 30_000, gives_length
    with pytest.raises(SuiteError, match="File size is 30000" if gives_length else "cut short"):
        libsvm.fetch("rcv1")
    assert not libsvm.is_local("rcv1")
    site.cut = None
    assert_fetched()
    assert site.requests[-1][1] == ("bytes=30000-" if gives_length else None)


def test_data_of_another_shape_is_refused(site, sample):
    site.body = bz2.compress(b"".join(sample.read_bytes().splitlines(keepends=True)[:60]))
    with pytest.raises(SuiteError, match=r"shape is \(60, .*published"):
        libsvm.fetch("rcv1")
    assert not libsvm.is_local("rcv1")


@pytest.mark.parametrize("damage", ["garbage", "short", "half"])
def test_a_corrupt_cache_is_explained_and_replaced(site, cache, assert_fetched, damage):
    assert_fetched()
    if damage == "garbage":
        (cache / "rcv1.binary_X.npz").write_bytes(b"PK\x03\x04 garbage")
    elif damage == "short":
        np.save(cache / "rcv1.binary_y.npy", np.ones(7))
    else:
        (cache / "rcv1.binary_y.npy").unlink()
    body, site.body = site.body, None
    with pytest.raises(SuiteError, match="cache.*404"):
        libsvm.fetch("rcv1")
    site.body = body
    assert_fetched()


def test_a_complete_download_survives_an_interruption(site, assert_fetched, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(np, "save", interrupt)
        libsvm.fetch("rcv1")
    site.body = None
    assert_fetched()


def test_a_supplied_archive_is_used_watched_and_kept(site, cache, sample, assert_fetched):
    archive = cache / ARCHIVE
    archive.write_bytes(site.body)
    assert_fetched(asked=False)
    assert archive.read_bytes() == site.body

    archive.write_bytes(bz2.compress(b"7 1:1\n" * 100))
    assert set(libsvm.fetch("rcv1")[1]) == {7}

    archive.write_bytes(site.body[:999])
    with pytest.raises(SuiteError, match="cut short"):
        libsvm.fetch("rcv1")
    assert archive.read_bytes() == site.body[:999] and not site.requests


def test_a_stray_file_does_not_make_libsvmdata_empty_the_cache(cache, assert_fetched):
    assert_fetched()
    (cache / "rcv1.binary_X.npz.bak").touch()
    with pytest.raises(SuiteError, match="bak is in the way"):
        libsvm.fetch("rcv1")
    assert len([*cache.glob("rcv1*")]) == 3


def test_offline_message(site, cache, monkeypatch):
    monkeypatch.setenv(libsvm.OFFLINE, "1")
    with pytest.raises(SuiteError) as caught:
        libsvm.fetch("rcv1")
    for part in (libsvm.OFFLINE, os.fspath(cache), ARCHIVE, "simulated"):
        assert part in str(caught.value)
    assert not site.requests


def test_the_command_as_typed(run):
    result = run("run . -d rcv1 -s skglm --no-plot")
    assert result.exit_code == 0, result.output
    rows = pd.concat(map(pd.read_parquet, map("outputs/{}".format, parquet_files())))
    assert set(rows.dataset_name) == {"rcv1"}
    best = rows.groupby("objective_name").objective_certificate.min()
    assert len(best) == 4 and (best <= 1e-6).all()


def parquet_files():
    return [name for name in os.listdir("outputs") if name.endswith(".parquet")]


def test_a_missing_set_costs_the_others_nothing(run, site):
    result = run("run . -d kdda -d rcv1 -o glm[problem=lasso] -s sklearn -n 1 --no-plot")
    assert result.exit_code == 0 and "Traceback" not in result.output
    assert result.output.count("kdda is not available") == 1 and "404" in result.output
    assert set(pd.read_parquet(f"outputs/{parquet_files()[0]}").dataset_name) == {"rcv1"}


def test_only_named_sets_are_downloaded(run, site):
    for name in ("simulated", "simulated_text", "cancer_poly"):
        os.remove(f"datasets/{name}.py")
    options = "-o glm[problem=lasso] -s sklearn -n 1 --no-plot"
    for selection in ("", "-d all"):
        assert "only when named: -d kdda" in run(f"run . {selection} {options}").output
    assert not site.requests
    with open("named.yml", "w") as config:
        config.write("dataset: kdda\n")
    run(f"run . --config named.yml {options}")
    assert {path for path, _ in site.requests} == {"/kdda.bz2"}
