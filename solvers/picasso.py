from benchmark_sparse_glm.peers.picasso import Picasso


class Solver(Picasso):
    """picasso: active sets along a path, for dense data (Ge and others, 2019)."""

    name = "picasso"
    requirements = ["pip::pycasso"]
