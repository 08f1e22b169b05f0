from benchmark_sparse_glm.data.libsvm_plugin import LibsvmDataset


class Dataset(LibsvmDataset):
    """Reuters news stories as tf-idf: the training set of LIBSVM's rcv1.binary."""

    name = "rcv1"
    requirements = ["pip::libsvmdata"]
