from pathlib import Path
from typing import Any

from benchmark_sparse_glm.data.plugin import SuiteDataset
from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.figures import recording
from benchmark_sparse_glm.figures.experiments import Options, read_config

ROOT = Path(__file__).parents[1]


class Dataset(SuiteDataset):
    """The paper's M/EEG problem, as set in configs/meg.yml: a task for each instant."""

    name = "meg"
    requirements = ["pip::mne"]
    parameters = {"evoked": [None], "covariance": [None]}

    @classmethod
    def is_at_hand(cls) -> bool:
        return False  # there is nothing to prepare

    def load(self) -> tuple[Any, Any]:
        if (self.evoked is None) != (self.covariance is None):
            raise SuiteError("give both evoked and covariance, or neither")
        given = self.evoked and (Path(self.evoked), Path(self.covariance))
        if (files := recording.locate(Options(ROOT, ROOT, recording=given))) is None:
            raise SuiteError(
                "MNE's sample data is not here; give meg[evoked=FILE,covariance=FILE], or download "
                'it: python -c "import mne; mne.datasets.sample.data_path()"'
            )
        inverse = recording.prepare(files, read_config(ROOT, "meg"))
        return inverse.gain, inverse.Y
