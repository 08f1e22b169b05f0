from benchmark_sparse_glm.data.libsvm_plugin import LibsvmDataset


class Dataset(LibsvmDataset):
    """Malicious and benign web addresses: LIBSVM's url."""

    name = "url"
    requirements = ["pip::libsvmdata"]
