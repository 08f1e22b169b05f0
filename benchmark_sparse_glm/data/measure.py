"""Time and memory of reading svmlight, against scikit-learn: `python -m` this module."""

import re
import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import click

# Each reading gets a new process, so that the peak of its memory is its own.
_READ = """
import sys, time
from benchmark_sparse_glm import load_file
from benchmark_sparse_glm.data.measure import peak_bytes
from sklearn.datasets import load_svmlight_file
before, start = peak_bytes(), time.perf_counter()
X, y = {reader}(sys.argv[1])
print(time.perf_counter() - start, peak_bytes() - before, 12 * X.nnz)
"""
_READERS = {"`load_file`": "load_file", "scikit-learn": "load_svmlight_file"}


def peak_bytes() -> int:
    """This process's largest resident size so far."""
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # On Linux, getrusage would report the parent's peak if that is larger.
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])


@click.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--copies", "-c", multiple=True, default=(1, 10), type=click.IntRange(1))
@click.option("--repeats", default=3, type=click.IntRange(1))
def main(file: Path, copies: tuple[int, ...], repeats: int) -> None:
    """Read FILE, a plain svmlight file, repeated COPIES times over; print a Markdown table."""
    click.echo(
        "| Copies | Text, MB | Reader | Median time, s | Peak memory, MB | Over the matrix |"
    )
    click.echo("|---|---|---|---|---|---|")
    text = file.read_bytes().rstrip() + b"\n"
    for count in copies:
        runs: dict[str, list[list[float]]] = {name: [] for name in _READERS}
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "data.svm")
            with path.open("wb") as copy:
                copy.writelines([text] * count)
            for _ in range(repeats):
                for name, reader in _READERS.items():
                    command = [sys.executable, "-c", _READ.format(reader=reader), str(path)]
                    runs[name].append([*map(float, subprocess.check_output(command).split())])
        for name, rows in runs.items():
            seconds, peak, matrix = map(statistics.median, zip(*rows, strict=True))
            click.echo(
                f"| {count} | {count * len(text) / 1e6:.0f} | {name} | {seconds:.2f} "
                f"| {peak / 1e6:.0f} | {peak / matrix:.1f}× |"
            )


if __name__ == "__main__":
    main()
