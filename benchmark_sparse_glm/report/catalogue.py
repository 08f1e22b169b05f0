"""Which problems each solver takes. It tells a solver that failed from one that does not apply."""

from benchopt.benchmark import Benchmark

from benchmark_sparse_glm.report.views import Catalogue


def read_catalogue(benchmark: Benchmark) -> Catalogue:
    """A plug-in that cannot be imported, or has another base class, declares no problems."""
    return {
        solver.name.lower(): tuple(getattr(solver, "problems", ()))
        for solver in benchmark.get_solvers()
    }
