from benchmark_sparse_glm.peers.common import with_paths
from benchmark_sparse_glm.peers.elsewhere import Elsewhere, workers
from benchmark_sparse_glm.suite import Problem, Solution

# Each fit leaks about 72 bytes per feature, and the library has no call that frees them. So its
# process is replaced, outside the timing, once the fits add up to this many features: 72 MB.
FEATURES_PER_PROCESS = 1_000_000


class Solver(Elsewhere):
    """Blitz: working sets from a feasible dual point (Johnson and Guestrin, 2015)."""

    name = "blitz"
    packages = ("blitzl1",)
    requirements = ["pip::blitzl1"]
    problems = with_paths("lasso", "logistic")
    steps_per_decade = 0
    leaked = 0

    def finish(self, problem: Problem, solution: Solution) -> Solution:
        Solver.leaked += problem.X.shape[1]
        if Solver.leaked >= FEATURES_PER_PROCESS and self.name in workers:
            Solver.leaked = 0
            workers.pop(self.name).close()
            self.compile(problem)  # a new process pays for each page that it first writes
        return solution
