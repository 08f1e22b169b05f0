import numpy as np
from scipy import sparse

from benchmark_sparse_glm.peers.common import from_path, with_paths
from benchmark_sparse_glm.peers.scikit_learn import WithWitness
from benchmark_sparse_glm.suite import Problem, Solution


class Solver(WithWitness):
    """The current LIBLINEAR (Fan and others, 2008), which can leave an intercept unpenalised."""

    name = "liblinear"
    packages = ("liblinear-official",)
    requirements = ["pip::liblinear-official"]
    problems = row_major = (*with_paths("logistic"), "svm")

    def solve(self, problem: Problem, tol: float) -> Solution:
        from liblinear import liblinearutil

        (n, p), bias = problem.X.shape, 1 if problem.fit_intercept else -1
        # It would read a dense array row by row, in Python.
        data = liblinearutil.problem(problem.y, sparse.csr_matrix(problem.X), bias)
        kind, Cs = (3, [problem.C]) if problem.name == "svm" else (6, 1 / (n * problem.alphas))
        weights = np.zeros((len(Cs), p + 1))
        for row, C in zip(weights, Cs, strict=True):  # its l1 solver takes no warm start
            options = f"-q -s {kind} -c {C} -e {tol} -B {bias}" + " -R" * problem.fit_intercept
            model = liblinearutil.train(data, options)
            row[: data.n] = model.get_labels()[0] * np.ctypeslib.as_array(model.w, (data.n,))
        return from_path(problem, weights[:, :p], weights[:, p])
