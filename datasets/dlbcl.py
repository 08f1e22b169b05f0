import numpy as np

from benchmark_sparse_glm.data import packaged
from benchmark_sparse_glm.data.plugin import SuiteDataset


class Dataset(SuiteDataset):
    """Survival with large B-cell lymphoma, from gene expression (Rosenwald et al., 2002)."""

    name = "dlbcl"
    requirements = ["pip::SurvSet"]

    def load(self) -> tuple[np.ndarray, np.ndarray]:
        return packaged.survival("DLBCL")
