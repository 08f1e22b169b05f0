"""What benchopt plug-ins build on: the solver base class, and access to the judge."""

from benchmark_sparse_glm.suite.judge import (
    Problem,
    benchmark_dir,
    load_problems,
    make_problem,
    problem_class,
)
from benchmark_sparse_glm.suite.solver import Solution, SuiteSolver

__all__ = [
    "Problem",
    "Solution",
    "SuiteSolver",
    "benchmark_dir",
    "load_problems",
    "make_problem",
    "problem_class",
]
