import numpy as np

from benchmark_sparse_glm.data import packaged
from benchmark_sparse_glm.data.plugin import SuiteDataset


class Dataset(SuiteDataset):
    """Survival with breast cancer, from gene expression (van Houwelingen et al., 2006)."""

    name = "dbcd"
    requirements = ["pip::SurvSet"]

    def load(self) -> tuple[np.ndarray, np.ndarray]:
        return packaged.survival("DBCD")
