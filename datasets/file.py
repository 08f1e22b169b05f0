from typing import Any

import numpy as np

from benchmark_sparse_glm import load_file
from benchmark_sparse_glm.data.plugin import SuiteDataset
from benchmark_sparse_glm.errors import SuiteError


class Dataset(SuiteDataset):
    """Your own file. The parameters are those of `benchmark_sparse_glm.load_file`."""

    name = "file"
    parameters = {"path": [None]}

    def load(self) -> tuple[Any, np.ndarray]:
        if self.path is None:
            raise SuiteError("""Name the file to read: -d "file[path='my data.svm']".""")
        return load_file(self.path)
