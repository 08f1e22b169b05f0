from typing import Any

from benchmark_sparse_glm.data import libsvm
from benchmark_sparse_glm.data.libsvm_plugin import LibsvmDataset
from benchmark_sparse_glm.errors import SuiteError


class Dataset(LibsvmDataset):
    """Any set that libsvmdata lists, by its name there."""

    name = "libsvm"
    requirements = ["pip::libsvmdata"]
    parameters = {"dataset": [None], "min_count": [None]}

    @classmethod
    def is_at_hand(cls) -> bool:
        return False  # until the user names a set

    def fetch(self) -> tuple[Any, Any]:
        if self.dataset is None:
            raise SuiteError('Name the set: -d "libsvm[dataset=a9a]".')
        return libsvm.fetch(str(self.dataset))
