from benchmark_sparse_glm.data.libsvm_plugin import LibsvmDataset


class Dataset(LibsvmDataset):
    """Gene expression in two kinds of leukemia: the training set of LIBSVM's leukemia."""

    name = "leukemia"
    requirements = ["pip::libsvmdata"]
