"""Time and peak memory on simulated text in the shapes of the largest LIBSVM sets."""

from collections.abc import Iterator, Sequence

from benchmark_sparse_glm.data import simulate
from benchmark_sparse_glm.speed import markdown, race
from benchmark_sparse_glm.suite import make_problem

# Samples, features, and entries per row.
SHAPES = {"url": (2_396_130, 3_231_961, 116), "kdda": (8_407_752, 20_216_830, 36)}
REG = 0.01
COLUMNS = (
    *("simulated-text", "Samples", "Features", "Entries", "X", "skglm", "Passes"),
    *("Per entry", "Peak beyond X", "Peers", "Ratio"),
)


def rows(
    shapes: Sequence[str], factors: Sequence[float], families: Sequence[str], cap: float
) -> Iterator[tuple[str, ...]]:
    """The Lasso at alpha_max / 100. A factor scales both dimensions, and so the entries."""
    peers = race.contenders("lasso", families)
    for factor in sorted(factors):
        for name in shapes:
            yield _measure(name, factor, peers, cap)


def _measure(name: str, factor: float, peers: Sequence[type], cap: float) -> tuple[str, ...]:
    n, p, per_row = SHAPES[name]
    X, y = simulate.text(round(factor * n), round(factor * p), per_row)
    problem = make_problem("lasso", X, y, reg=REG)
    size = sum(part.nbytes for part in (problem.X.data, problem.X.indices, problem.X.indptr))
    solvers = race.race(problem, peers, cap)
    ours = solvers[race.OURS]
    costs = ("-", "-", "-")
    if ours["status"] == "reached":
        costs = (
            f"{ours['time'] / race.pass_time(problem):.1f}",
            f"{1e9 * ours['time'] / X.nnz:.1f} ns",
            f"{ours['peak_bytes'] / 1e6:,.0f} MB ({ours['peak_bytes'] / size:.0%} of X)",
        )
    others = [f"{k} {markdown.duration(v)}" for k, v in solvers.items() if k != race.OURS]
    return (
        f"{factor:g} × the shape of {name}",
        *(f"{count:,}" for count in (*X.shape, X.nnz)),
        f"{size / 1e6:,.0f} MB",
        markdown.duration(ours),
        *costs,
        ", ".join(others),
        str(markdown.ratio({"solvers": solvers}) or "undecided"),
    )
