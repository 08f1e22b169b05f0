from benchmark_sparse_glm.peers.elsewhere import Adelie


class Solver(Adelie):
    """adelie: block descent along a path (Yang and Hastie, 2024), in an environment of its own."""

    name = "adelie"
