from benchmark_sparse_glm.peers.reference import Reference
from benchmark_sparse_glm.suite import Problem
from benchmark_sparse_glm.suite.solver import WARM_UP_TOL


class Solver(Reference):
    """This project's solver, ref_solver. The published package is skglm-upstream."""

    name = "skglm"

    def compile(self, problem: Problem) -> None:
        # It chooses its kernels by the problem's size, so a miniature would miss some.
        # Nothing from this run is kept.
        self.fit(problem, WARM_UP_TOL)
