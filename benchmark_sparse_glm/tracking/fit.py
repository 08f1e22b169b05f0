"""One tracked fit, by whichever `ref_solver` this process has imported."""

from typing import Any

TOL = 1e-6
# Far more outer iterations than any case needs, yet a solver that goes round in circles stops.
MAX_ITER = 1000
COUNTS = ("passes", "entries", "outer_iterations")


def fit(problem: Any) -> Any:
    # Imported here: a process that only judges must work even if the solver is broken.
    import ref_solver
    from benchmark_sparse_glm.peers.reference import model

    return ref_solver.solve(
        problem.X,
        problem.y,
        *model(problem),
        fit_intercept=problem.fit_intercept,
        tol=TOL,
        max_iter=MAX_ITER,
    )


def answer(result: Any) -> dict[str, Any]:
    """What the judge needs of a result."""
    return {key: getattr(result, key) for key in ("coef", "intercept", "dual_coef")}


def counts(result: Any) -> dict[str, int]:
    return {key: int(getattr(result.work, key)) for key in COUNTS}
