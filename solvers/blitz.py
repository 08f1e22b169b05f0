from benchmark_sparse_glm.peers.blitz import Blitz


class Solver(Blitz):
    """Blitz: working sets from a feasible dual point (Johnson and Guestrin, 2015)."""

    name = "blitz"
    requirements = ["pip::blitzl1"]
