import numpy as np

from benchmark_sparse_glm.data import simulate
from benchmark_sparse_glm.data.plugin import SuiteDataset


class Dataset(SuiteDataset):
    """The paper's dense Gaussian design, with correlation decaying between neighbours."""

    name = "simulated"
    simulated = True
    requirements = ["pip::scipy"]
    parameters = {
        "n_samples": [1000],
        "n_features": [2000],
        "correlation": [0.6],
        "support": [0.1],
        "snr": [5],
        "n_tasks": [None],
        "seed": [0],
    }
    test_config = {"n_samples": 40, "n_features": 60}

    def load(self) -> tuple[np.ndarray, np.ndarray]:
        X, y, _ = simulate.correlated(**{key: getattr(self, key) for key in self.parameters})
        return X, y
