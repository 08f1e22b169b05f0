import numpy as np
from scipy import sparse

from benchmark_sparse_glm.data import simulate
from benchmark_sparse_glm.data.plugin import SuiteDataset


class Dataset(SuiteDataset):
    """A sparse tf-idf matrix with power-law columns, of any size."""

    name = "simulated-text"
    simulated = True
    requirements = ["pip::scipy"]
    parameters = {
        "n_samples": [5000],
        "n_features": [20000],
        "entries_per_row": [50],
        "seed": [0],
    }
    test_config = {"n_samples": 60, "n_features": 100, "entries_per_row": 10}

    def load(self) -> tuple[sparse.csc_matrix, np.ndarray]:
        return simulate.text(self.n_samples, self.n_features, self.entries_per_row, self.seed)
