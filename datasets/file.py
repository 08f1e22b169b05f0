import hashlib
import re
from pathlib import PurePath
from typing import Any

import numpy as np

from benchmark_sparse_glm import load_file
from benchmark_sparse_glm.data.plugin import SuiteDataset
from benchmark_sparse_glm.errors import SuiteError

# benchopt puts the name in its plots' file names, which have 255 bytes for the problem's too, and
# in their titles, where a dollar sign starts a formula.
NAME_BYTES = 80
UNSAFE = re.compile(r"[^\w .,;+@~'()\[\]-]")


class Dataset(SuiteDataset):
    """Your own file. The parameters are those of `benchmark_sparse_glm.load_file`."""

    name = "file"
    parameters = {
        "path": [None],
        "target": [None],
        "target_file": [None],
        "ignore": [None],
        "index_base": [None],
        "delimiter": [None],
        "header": [None],
        "decimal": [None],
        "max_features": [None],
        "max_line_bytes": [None],
        "max_bytes": [None],
    }

    @classmethod
    def is_at_hand(cls) -> bool:
        return False  # until the user names a file

    def _given(self) -> dict[str, Any]:
        return {key: value for key in self.parameters if (value := getattr(self, key)) is not None}

    def __repr__(self) -> str:
        """The options as given if they can stand in a file name; else a digest and a short form."""
        given = {key: str(value) for key, value in self._given().items()}
        shown = {
            key: UNSAFE.sub("_", PurePath(text).name if key in ("path", "target_file") else text)
            for key, text in given.items()
        }
        options = ",".join(f"{key}={text}" for key, text in shown.items())
        short = options.encode()[:NAME_BYTES].decode(errors="ignore")
        if shown == given and short == options:
            return f"file[{options}]"
        # The digest comes first, because benchopt cuts a plot's file name at its last dot.
        return f"file[id={hashlib.sha256(ascii(given).encode()).hexdigest()[:10]},{short}]"

    def load(self) -> tuple[Any, np.ndarray]:
        if self.path is None:
            raise SuiteError("""Name the file to read: -d "file[path='my data.svm']".""")
        return load_file(**self._given())
