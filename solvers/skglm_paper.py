from typing import Any

import ref_solver
from benchmark_sparse_glm.peers.reference import Reference
from benchmark_sparse_glm.suite import Problem


class Solver(Reference):
    """This project's solver, held to Algorithms 1 to 4 as the paper prints them."""

    name = "skglm-paper"
    parameters = {"working_set": [True], "anderson": [True]}
    # The cross-validated estimators take no strategy.
    problems = tuple(name for name in Reference.problems if not name.endswith("_cv"))

    def unsupported(self, problem: Problem) -> str | None:
        valid = all(switch in (True, False) for switch in (self.working_set, self.anderson))
        return None if valid else "working_set and anderson must be True or False"

    def strategy(self) -> Any:
        return ref_solver.Strategy.paper(working_set=self.working_set, anderson=self.anderson)
