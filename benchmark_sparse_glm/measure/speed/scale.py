"""Time and peak memory on simulated text in the shapes of the largest LIBSVM sets."""

from collections.abc import Iterator, Sequence
from typing import Any

from benchmark_sparse_glm.measure.case import Case
from benchmark_sparse_glm.measure.entrant import Field
from benchmark_sparse_glm.measure.plugins import OURS, folder_in_use
from benchmark_sparse_glm.measure.race import Race
from benchmark_sparse_glm.measure.record import CERTIFICATE, ratio
from benchmark_sparse_glm.measure.yardsticks import pass_time

# Samples, features, and entries per row.
SHAPES = {"url": (2_396_130, 3_231_961, 116), "kdda": (8_407_752, 20_216_830, 36)}
REG = 0.01
COLUMNS = (
    *("simulated-text", "Samples", "Features", "Entries", "X", "skglm (ours)", "Products"),
    *("Per entry", "Peak beyond X", "Peers", "Ratio"),
)


def rows(
    shapes: Sequence[str], factors: Sequence[float], peers: Sequence[str], cap: float
) -> Iterator[tuple[str, ...]]:
    """The Lasso at alpha_max / 100. A factor scales both dimensions, and so the entries."""
    with Field(folder_in_use(), peers) as field:
        for factor in sorted(factors):
            for name in shapes:
                yield _measure(name, factor, field, cap)


def source(name: str, factor: float) -> dict[str, Any]:
    """The data set of this shape."""
    n, p, per_row = SHAPES[name]
    sizes = {"n_samples": round(factor * n), "n_features": round(factor * p)}
    return {"name": "simulated-text", **sizes, "entries_per_row": per_row}


def label(name: str, factor: float) -> str:
    return f"{factor:g} × the shape of {name}"


def _measure(name: str, factor: float, field: Field, cap: float) -> tuple[str, ...]:
    data = source(name, factor)
    problem = Case(name, {"problem": "lasso", "reg": REG, "data": data}).pose(folder_in_use())
    X = problem.X
    size = sum(part.nbytes for part in (X.data, X.indices, X.indptr))
    race = Race(problem, field.ours, field.able("lasso"), cap, measures=[CERTIFICATE])
    entries = race.run()[CERTIFICATE]
    ours = entries[OURS]
    costs = ("-", "-", "-")
    if ours.status == "reached":
        peak = field.ours.run(problem, ours.budget, cap + 10 * ours.time, trace=True).peak_bytes
        field.ours.release()
        costs = (
            f"{ours.time / pass_time(problem):.1f}",
            f"{1e9 * ours.time / X.nnz:.1f} ns",
            f"{peak / 1e6:,.0f} MB ({peak / size:.0%} of X)" if peak else "-",
        )
    return (
        label(name, factor),
        *(f"{count:,}" for count in (*X.shape, X.nnz)),
        f"{size / 1e6:,.0f} MB",
        str(ours),
        *costs,
        ", ".join(f"{peer} {entry}" for peer, entry in entries.items() if peer != OURS),
        str(ratio(entries) or "undecided"),
    )
