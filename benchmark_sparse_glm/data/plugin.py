"""The base class of the plug-ins in datasets/."""

import hashlib
import re
from abc import abstractmethod
from importlib import metadata
from typing import Any

import numpy as np
from benchopt import BaseDataset
from scipy import sparse

from benchmark_sparse_glm.data import command_line
from benchmark_sparse_glm.errors import SuiteError


class SuiteDataset(BaseDataset):
    """A data set that implements `load`, and fails without ending the run."""

    # What `benchopt install` adds for this set. The objective's requirements bring this library.
    # benchopt reads the list from the text of a plug-in, so each spells out its own.
    requirements: list[str] = []
    # Whether the data is made up, so that a problem may derive its own kind of target from y.
    simulated = False
    _in_benchopt = False  # whether benchopt has selected this class

    @abstractmethod
    def load(self) -> tuple[Any, np.ndarray]:
        """Return X and y, or raise SuiteError with a message for the user."""

    def get_data(self) -> dict[str, Any]:
        # An exception here would abort benchopt and lose the other data sets' results.
        try:
            X, y = self.load()
        except (SuiteError, OSError) as error:
            return {"unavailable": str(error)}
        except MemoryError:
            return {"unavailable": f"{self} does not fit in this machine's memory."}
        return {"X": X, "y": y, "fingerprint": fingerprint(X, y), "simulated": self.simulated}

    def prepare(self) -> None:
        """Load the data for `benchopt prepare`, which must not record a failure as done."""
        self.load()

    @classmethod
    def is_at_hand(cls) -> bool:
        """Whether the set can be loaded with nothing more to install, download or name."""
        return not cls._absent_packages()

    @classmethod
    def is_named(cls) -> bool:
        """Whether the user asked for this very set. Under `run_benchmark`, nothing says so."""
        if options := command_line.benchopt_options():
            patterns = options.get("dataset_names") or options.get("dataset")
            return command_line.names(patterns, cls.name)
        return command_line.current() is not None or not cls._in_benchopt

    @classmethod
    def is_installed(cls, env_name: str | None = None, *args: Any, **options: Any) -> bool:
        """False where benchopt acts on it. A run always tries, since its skip gives the reason."""
        cls._in_benchopt, command = True, command_line.benchopt_options().get("command")
        if env_name is None:
            if command == "prepare" and not cls.is_named():
                return cls.is_at_hand()
            if command in ("install", "check-install") and (absent := cls._absent_packages()):
                if options.get("raise_on_not_installed"):
                    raise ImportError(f"{cls.name} needs {', '.join(absent)}")
                return False
        return super().is_installed(env_name, *args, **options)

    @classmethod
    def _absent_packages(cls) -> list[str]:
        """The requirements of the plain form pip::NAME that are not installed."""
        names = re.findall(r"^pip::([\w.-]+)$", "\n".join(cls.requirements), re.MULTILINE)
        return [name for name in names if not any(metadata.distributions(name=name))]


def fingerprint(X: Any, y: np.ndarray) -> str:
    """A digest of the numbers themselves, so that changed data never replays cached results."""
    digest = hashlib.sha256(repr((X.shape, y.shape, getattr(X, "format", None))).encode())
    # X.T is C-contiguous for the usual Fortran-ordered X, so nothing is copied.
    for part in (X.data, X.indices, X.indptr, y) if sparse.issparse(X) else (X.T, y):
        digest.update(np.ascontiguousarray(part).data)
    return digest.hexdigest()[:16]
