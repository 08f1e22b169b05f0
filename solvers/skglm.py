from benchmark_sparse_glm.peers.reference import Reference


class Solver(Reference):
    """This project's solver, ref_solver. The published package is skglm-upstream."""

    name = "skglm"
