from benchmark_sparse_glm.data.libsvm_plugin import LibsvmDataset


class Dataset(LibsvmDataset):
    """Stock volatility from annual reports: the training set of LIBSVM's E2006-log1p."""

    name = "finance"
    requirements = ["pip::libsvmdata"]
