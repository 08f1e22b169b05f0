from benchmark_sparse_glm.data.libsvm_plugin import LibsvmDataset


class Dataset(LibsvmDataset):
    """Newsgroup posts on real or simulated driving and flying: LIBSVM's real-sim."""

    name = "real-sim"
    requirements = ["pip::libsvmdata"]
