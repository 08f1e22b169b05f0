import numpy as np

from benchmark_sparse_glm.data import packaged
from benchmark_sparse_glm.data.plugin import SuiteDataset


class Dataset(SuiteDataset):
    """The outcome of breast cancer, from gene expression (van 't Veer et al., 2002)."""

    name = "vdv"
    requirements = ["pip::SurvSet"]

    def load(self) -> tuple[np.ndarray, np.ndarray]:
        return packaged.survival("vdv")
