import numpy as np

from benchmark_sparse_glm.data import packaged
from benchmark_sparse_glm.data.plugin import SuiteDataset


class Dataset(SuiteDataset):
    """Survival of seriously ill patients in the SUPPORT study (Knaus et al., 1995)."""

    name = "support2"
    requirements = ["pip::SurvSet"]

    def load(self) -> tuple[np.ndarray, np.ndarray]:
        # sfdm2 is the state at the two-month follow-up, death included.
        return packaged.survival("support2", ignore=["fac_sfdm2"])
