"""The library behind the benchmark suite. Only names listed in docs/ are public."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from benchmark_sparse_glm.data.files import load_file

__all__ = ["load_file"]


def __getattr__(name: str) -> Any:
    # Imported on demand, so that `sparse-glm --help` does not wait for SciPy and Arrow.
    if name == "load_file":
        from benchmark_sparse_glm.data.files import load_file

        return load_file
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
