from benchmark_sparse_glm.data.libsvm_plugin import LibsvmDataset


class Dataset(LibsvmDataset):
    """Newsgroup posts in two classes: LIBSVM's news20.binary."""

    name = "news20"
    requirements = ["pip::libsvmdata"]
