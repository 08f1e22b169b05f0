from benchmark_sparse_glm.peers.glum import Glum


class Solver(Glum):
    """glum: Newton steps solved by coordinate descent on the Hessian."""

    name = "glum"
    requirements = ["pip::glum"]
