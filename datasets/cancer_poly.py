import numpy as np

from benchmark_sparse_glm.data.cancer import cancer_poly
from benchmark_sparse_glm.data.plugin import SuiteDataset


class Dataset(SuiteDataset):
    """Wisconsin diagnostic breast cancer, expanded to all monomials up to `degree`."""

    name = "cancer-poly"
    requirements = ["pip::scikit-learn"]
    parameters = {"degree": [3]}
    test_config = {"degree": 1}

    def load(self) -> tuple[np.ndarray, np.ndarray]:
        return cancer_poly(self.degree)
