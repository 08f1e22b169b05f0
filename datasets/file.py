from typing import Any

import numpy as np

from benchmark_sparse_glm import load_file
from benchmark_sparse_glm.data.plugin import SuiteDataset
from benchmark_sparse_glm.errors import SuiteError


class Dataset(SuiteDataset):
    """Your own file. The parameters are those of `benchmark_sparse_glm.load_file`."""

    name = "file"
    parameters = {
        "path": [None],
        "target": [None],
        "target_file": [None],
        "ignore": [None],
        "index_base": [None],
        "decimal": [None],
        "max_features": [None],
        "max_line_bytes": [None],
        "max_bytes": [None],
    }

    def _given(self) -> dict[str, Any]:
        return {key: value for key in self.parameters if (value := getattr(self, key)) is not None}

    def __repr__(self) -> str:
        return f"file[{','.join(f'{key}={value}' for key, value in self._given().items())}]"

    def load(self) -> tuple[Any, np.ndarray]:
        if self.path is None:
            raise SuiteError("""Name the file to read: -d "file[path='my data.svm']".""")
        return load_file(**self._given())
