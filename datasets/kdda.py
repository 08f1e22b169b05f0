from benchmark_sparse_glm.data.libsvm_plugin import LibsvmDataset


class Dataset(LibsvmDataset):
    """Students' answers from KDD Cup 2010: the training set of LIBSVM's kdda."""

    name = "kdda"
    requirements = ["pip::libsvmdata"]
