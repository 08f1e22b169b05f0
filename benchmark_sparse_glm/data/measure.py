"""Memory and time of reading, against scikit-learn and pandas: `python -m` this module."""

import itertools
import re
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import click
import numpy as np

# Each reading gets a new process, so that the peak of its memory is its own.
_READ = """
import sys, time
from benchmark_sparse_glm import load_file
from benchmark_sparse_glm.data.measure import peak_bytes
from pandas import read_csv
from sklearn.datasets import load_svmlight_file
path = sys.argv[1]
before, start = peak_bytes(), time.process_time()
X = {reader}
seconds, peak = time.process_time() - start, peak_bytes() - before
print(seconds, peak, 12 * X.nnz if hasattr(X, "nnz") else 8 * X.size)
"""
_OURS = "load_file(path)[0]"


def peak_bytes() -> int:
    """This process's largest resident size so far."""
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # On Linux, getrusage would report the parent's peak if that is larger.
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])


@click.command()
@click.argument("files", nargs=-1, type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--copies", "-c", multiple=True, default=(1, 10), type=click.IntRange(1))
@click.option("--table", "-t", "tables", multiple=True, type=click.IntRange(2), nargs=2)
@click.option("--repeats", default=3, type=click.IntRange(1))
def main(
    files: tuple[Path, ...],
    copies: tuple[int, ...],
    tables: tuple[tuple[int, int], ...],
    repeats: int,
) -> None:
    """Print a Markdown table on reading each of FILES, plain svmlight files, COPIES times over.

    --table ROWS COLUMNS adds a random CSV table, with decimal points and with decimal commas.
    """
    if not (files or tables):
        raise click.UsageError("Give an svmlight file or --table.")
    click.echo(
        "| File | Text, MB | Matrix, MB | Peak, MB | Over the matrix | Peer | Its peak, MB "
        "| CPU time over the peer's |\n|---|---|---|---|---|---|---|---|"
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data")
        for file, count in itertools.product(files, copies):
            with path.open("wb") as copy:
                copy.writelines([file.read_bytes().rstrip() + b"\n"] * count)
            name = f"`{file.name}` × {count}"
            _compare(name, path, "scikit-learn", "load_svmlight_file(path)[0]", repeats)
        for n, p in tables:
            values = np.random.default_rng(0).normal(size=(n, p))
            names = ",".join(["y", *(f"x{j}" for j in range(1, p))])
            np.savetxt(path, values, "%.6f", ",", header=names, comments="")
            _compare(f"CSV, {n:,} × {p:,}", path, "pandas", "read_csv(path)", repeats)
            path.write_bytes(path.read_bytes().translate(bytes.maketrans(b",.", b";,")))
            reader = "read_csv(path, sep=';', decimal=',')"
            _compare("The same with decimal commas", path, "pandas", reader, repeats)


def _compare(name: str, path: Path, peer: str, reader: str, repeats: int) -> None:
    """Print a row of medians. The two readers take turns."""
    commands = [[sys.executable, "-c", _READ.format(reader=r), str(path)] for r in (_OURS, reader)]
    runs = [
        [subprocess.check_output(c, text=True).split() for c in commands] for _ in range(repeats)
    ]
    (seconds, peak, matrix), (its_seconds, its_peak, _) = np.median(np.array(runs, float), axis=0)
    click.echo(
        f"| {name} | {path.stat().st_size / 1e6:.0f} | {matrix / 1e6:.0f} | {peak / 1e6:.0f} "
        f"| {peak / matrix:.2f}× | {peer} | {its_peak / 1e6:.0f} | {seconds / its_seconds:.1f}× |"
    )


if __name__ == "__main__":
    main()
