"""The cache of the LIBSVM sets, and their plug-ins."""

import bz2
import os
import runpy

import libsvmdata
import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import load_svmlight_file

from benchmark_sparse_glm.data import libsvm
from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.figures import experiments

ARCHIVE = "rcv1_train.binary.bz2"
SHAPE = (100, 47_236)


@pytest.fixture
def cache(tmp_path):
    (tmp_path / "libsvm").mkdir()
    return tmp_path / "libsvm"


@pytest.fixture(autouse=True)
def redirect(site, cache, monkeypatch):
    for entry in libsvmdata.ALL_DATASETS.values():
        monkeypatch.setattr(entry, "dataset_url", f"{site.address}/{entry.dataset_file}")
        monkeypatch.setattr(entry, "dataset_dir", cache)
    monkeypatch.setitem(libsvm.SETS, "rcv1", libsvm.SETS["rcv1"]._replace(shape=SHAPE))


@pytest.fixture
def assert_fetched(sample):
    def check(**options):
        X, y = libsvm.fetch("rcv1", **options)
        true_X, true_y = load_svmlight_file(sample, n_features=SHAPE[1])
        assert (true_X != X).nnz == 0 and np.array_equal(y, true_y)

    return check


@pytest.fixture
def plugin(root):
    def build(name, **parameters):
        return runpy.run_path(root / f"datasets/{name}.py")["Dataset"].get_instance(**parameters)

    return build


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


def test_any_of_libsvmdatas_sets_by_name(site, sample, plugin):
    dataset = plugin("libsvm_any", dataset="rcv1.multiclass")
    assert str(dataset) == "libsvm[dataset=rcv1.multiclass]"
    for _ in range(2):
        assert (dataset.load()[0] != load_svmlight_file(sample, n_features=SHAPE[1])[0]).nnz == 0
    assert len(site.requests) == 1
    assert "choose from a1a" in plugin("libsvm_any", dataset="nothing").get_data()["unavailable"]
    assert "Name the set" in plugin("libsvm_any").get_data()["unavailable"]


def test_a_multilabel_set_has_a_target_for_each_label(site):
    site.body = bz2.compress(b"0,2 1:1\n1 3:2\n")
    for _ in range(2):
        X, y = libsvm.fetch("rcv1_topics_test")
        assert X.shape == (2, SHAPE[1]) and y.tolist() == [[1, 0, 1], [0, 1, 0]]
    assert len(site.requests) == 1


def test_a_cache_filled_by_libsvmdata_is_used(site, assert_fetched):
    libsvmdata.fetch_dataset("rcv1.binary")
    site.body = None
    assert_fetched()


@pytest.mark.parametrize("gives_length", [True, False])
def test_a_cut_download_is_not_cached(site, cache, assert_fetched, gives_length):
    site.cut, site.gives_length = 30_000, gives_length
    with pytest.raises(SuiteError, match="after the 30,000 bytes" if gives_length else "cut short"):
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


def test_a_cache_by_rows_is_served_by_columns(cache, assert_fetched):
    X, _ = libsvm.fetch("rcv1")
    sparse.save_npz(cache / "rcv1.binary_X.npz", X.tocsr())
    assert_fetched()
    assert libsvm.fetch("rcv1")[0].format == "csc"


@pytest.mark.parametrize("min_count", [None, 0, 1, 3, "3"])
def test_min_count_drops_rare_columns_and_spares_the_cache(
    plugin, sample, assert_fetched, min_count
):
    dataset = plugin("rcv1", min_count=min_count)
    assert str(dataset) == ("rcv1" if min_count is None else f"rcv1[min_count={min_count}]")
    full = load_svmlight_file(sample, n_features=SHAPE[1])[0].toarray()
    expected = full[:, (full != 0).sum(axis=0) >= int(min_count or 0)]
    assert np.array_equal(dataset.get_data()["X"].toarray(), expected)
    assert_fetched()


@pytest.mark.parametrize("width", [3, 30], ids=["dense", "sparse"])
def test_min_count_does_not_count_stored_zeros(plugin, cache, monkeypatch, width):
    published = libsvm.SETS["leukemia"]._replace(shape=(2, width))
    monkeypatch.setitem(libsvm.SETS, "leukemia", published)
    (cache / "leu.bz2").write_bytes(bz2.compress(b"1 1:1 2:0 3:3\n-1 1:4 2:5 3:6\n"))
    X = plugin("leukemia", min_count=2).get_data()["X"]
    assert sparse.csc_matrix(X).toarray().tolist() == [[1, 3], [4, 6]]


@pytest.mark.parametrize(
    ("min_count", "cause"), [(-1, "at least 0"), (2.5, "whole"), (101, "leaves no column")]
)
def test_a_bad_min_count_is_a_named_skip(plugin, min_count, cause):
    assert cause in plugin("rcv1", min_count=min_count).get_data()["unavailable"]


@pytest.mark.parametrize("name", ["lasso", "enet", "mcp", "ablation"])
def test_the_papers_rcv1_has_no_rare_columns(root, name):
    race = experiments.plan(name, experiments.Options(root, root, scale="paper"))
    assert "rcv1[min_count=3]" in race.datasets
