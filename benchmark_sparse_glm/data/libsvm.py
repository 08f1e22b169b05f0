"""The LIBSVM data sets, with libsvmdata's addresses and cache.

`libsvmdata.fetch_dataset` is only called on a whole cache. Left to fill one, it deletes an archive
placed there by hand, keeps a cut download as if it were whole, and can be killed half-way.
"""

import os
from pathlib import Path
from typing import Any, NamedTuple

import libsvmdata
import numpy as np
from filelock import FileLock
from scipy import sparse
from sklearn.datasets import load_svmlight_file

from benchmark_sparse_glm.data.download import download
from benchmark_sparse_glm.data.source import Source
from benchmark_sparse_glm.data.svmlight import read_svmlight
from benchmark_sparse_glm.errors import SuiteError

OFFLINE = "SPARSE_GLM_OFFLINE"
# libsvmdata stores a matrix as a dense array from this density up.
DENSE_FROM = 0.5


class Published(NamedTuple):
    """A set's name in libsvmdata, its shape, and the rough size of its archive."""

    key: str
    shape: tuple[int, int]
    megabytes: int


SETS = {
    "rcv1": Published("rcv1.binary", (20_242, 47_236), 14),
    "news20": Published("news20.binary", (19_996, 1_355_191), 30),
    "finance": Published("finance", (16_087, 4_272_227), 250),
    "kdda": Published("kdda_train", (8_407_752, 20_216_830), 100),
    "url": Published("url", (2_396_130, 3_231_961), 150),
    "real-sim": Published("real-sim", (72_309, 20_958), 35),
    "leukemia": Published("leukemia", (38, 7_129), 1),
}


class _Store:
    """One set's files in libsvmdata's folder."""

    def __init__(self, name: str) -> None:
        self.key = SETS[name].key if name in SETS else name
        if (entry := libsvmdata.ALL_DATASETS.get(self.key)) is None:
            known = ", ".join(libsvmdata.ALL_DATASETS)
            raise SuiteError(f"libsvmdata has no set {name!r}; choose from {known}")
        name = next((short for short in SETS if SETS[short].key == self.key), name)
        # libsvmdata knows only the width; 0 stands for any number of rows.
        self.shape = SETS[name].shape if name in SETS else (0, entry.n_features)
        self.multilabel = entry.task_name == "multilabel"
        self.url, self.folder = entry.dataset_url, Path(entry.dataset_dir)
        self.supplied = self.folder / entry.dataset_file
        # Downloads have their own folder, so that ours are never confused with the user's.
        self.work = self.folder / "downloads" / name
        self.downloaded = self.work / self.supplied.name
        self.stamp = self.work / "supplied.txt"
        ends = "X.npz", "X.npy", "y.npz" if self.multilabel else "y.npy"
        self.arrays = [self.folder / f"{self.key}_{end}" for end in ends]

    def is_cached(self) -> bool:
        as_sparse, as_dense, y = (path.exists() for path in self.arrays)
        return y and as_sparse != as_dense

    def is_current(self) -> bool:
        """Whether the cache exists and, if there is a supplied archive, was made from it."""
        if self.supplied.exists():
            return self.is_cached() and self.stamp.exists() and self.stamp.read_text() == self._id()
        return self.is_cached()

    def _id(self) -> str:
        status = self.supplied.stat()
        return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"

    def read_cache(self) -> tuple[Any, np.ndarray] | str:
        """The data, or what is wrong with the cache."""
        # libsvmdata counts any name like these as part of the set, and empties a set of three.
        for path in self.folder.glob(f"*{self.key}_[Xy]?np[yz]*"):
            if path not in self.arrays:
                raise SuiteError(f"{path} is in the way of the cache; move it to another folder.")
        try:
            X, y = libsvmdata.fetch_dataset(self.key)
        except MemoryError:
            raise
        except Exception as error:  # NumPy, zipfile and zlib each have their own.
            return f"the cached copy is damaged ({error})"
        if X.shape != (self.shape[0] or X.shape[0], self.shape[1]) or y.shape[0] != X.shape[0]:
            return f"the cached copy has shape {X.shape}, not {self.shape}"
        # A cache by rows is converted here, so that a run does not hold both layouts.
        return sparse.csc_matrix(X) if sparse.issparse(X) else X, y

    def convert(self, archive: Path) -> tuple[Any, np.ndarray]:
        source = Source(archive)
        X, y = _read_labelled(source) if self.multilabel else read_svmlight(source, index_base=1)
        if self.shape[0] not in (0, X.shape[0]) or X.shape[1] > self.shape[1]:
            raise source.error(f"its shape is {X.shape}, but the published one is {self.shape}")
        X.resize(X.shape[0], self.shape[1])  # The last features may occur only in the test set.
        return X.toarray(order="F") if X.nnz >= DENSE_FROM * np.prod(X.shape) else X, y

    def write_cache(self, X: Any, y: np.ndarray) -> None:
        """y goes first and comes last, so that a killed writer leaves no cache that looks whole."""
        X_path, y_path = self.arrays[0 if sparse.issparse(X) else 1], self.arrays[2]
        new_X, new_y = self.work / X_path.name, self.work / y_path.name
        for path, array in ((new_X, X), (new_y, y)):
            if sparse.issparse(array):
                sparse.save_npz(path, array, compressed=False)
            else:
                np.save(path, array)
        for path in reversed(self.arrays):
            path.unlink(missing_ok=True)
        new_X.replace(X_path)
        new_y.replace(y_path)
        self.stamp.write_text(self._id() if self.supplied.exists() else "")


def _read_labelled(source: Source) -> tuple[Any, Any]:
    """X, and a sparse y with an indicator of each label, as libsvmdata stores it."""
    try:
        X, labels = load_svmlight_file(source.path, multilabel=True)
    except (ValueError, EOFError) as error:
        raise source.error(str(error)) from None
    starts, columns = np.cumsum([0, *map(len, labels)]), np.concatenate(labels).astype(int)
    return X.tocsc(), sparse.csr_matrix((np.ones(len(columns)), columns, starts))


def is_local(name: str) -> bool:
    """Whether the set is cached or supplied, so that loading it needs no download."""
    store = _Store(name)
    return store.is_cached() or store.supplied.exists() or store.downloaded.exists()


def fetch(name: str, asked: bool = True) -> tuple[Any, np.ndarray]:
    """Return X and y by a name in SETS or in libsvmdata. Only a set `asked` for is downloaded."""
    store = _Store(name)
    try:
        X, y = _fetch(name, store, asked)
        return X, y.toarray() if sparse.issparse(y) else y
    except (SuiteError, OSError) as error:
        raise SuiteError(
            f"{name} is not available: {error}\n"
            f"To supply it, save {store.url} in the cache folder {store.folder} "
            "(LIBSVMDATA_HOME moves that folder).\n"
            "These run offline: simulated, simulated-text, cancer-poly and file."
        ) from None


def _fetch(name: str, store: _Store, asked: bool) -> tuple[Any, Any]:
    cached = store.read_cache() if store.is_current() else "it is not in the cache"
    if not isinstance(cached, str):
        return cached
    if not (store.supplied.exists() or store.downloaded.exists()):
        if not asked:
            raise SuiteError(f"{cached}, and it is downloaded only when named: -d {name}.")
        if os.environ.get(OFFLINE, "") not in ("", "0"):
            raise SuiteError(f"{cached}, and {OFFLINE} is set.")

    store.work.mkdir(parents=True, exist_ok=True)
    with FileLock(store.work / "lock"):
        # Another process may have filled the cache while this one waited.
        if store.is_current() and not isinstance(again := store.read_cache(), str):
            return again
        if store.supplied.exists():
            X, y = store.convert(store.supplied)
        else:
            try:
                if not store.downloaded.exists():
                    print(f"Downloading {name}: {cached}.", flush=True)
                    download(store.url, store.downloaded)
                X, y = store.convert(store.downloaded)
            except SuiteError as error:
                store.downloaded.unlink(missing_ok=True)
                raise SuiteError(f"{cached}, and {error}") from None
        store.write_cache(X, y)
        store.downloaded.unlink(missing_ok=True)
    return X, y
