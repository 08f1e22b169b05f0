"""`sparse-glm init`."""

import shlex
from pathlib import Path

import click

from benchmark_sparse_glm.errors import SuiteError


@click.command(epilog="Example: sparse-glm init my-benchmark")
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
def command(folder: Path) -> None:
    """Copy the benchmark into DIR, for `benchopt run` to use."""
    from benchmark_sparse_glm.suite import benchmark_dir
    from benchmark_sparse_glm.suite.copying import PARTS, copy_benchmark

    if taken := [
        name for name in PARTS if (folder / name).exists() or (folder / name).is_symlink()
    ]:
        raise SuiteError(f"{folder / taken[0]} already exists; choose another folder")
    copy_benchmark(benchmark_dir(), folder)
    click.echo("The benchmark is ready. Try:")
    click.echo(f"  benchopt run {shlex.quote(str(folder))} -d simulated -s skglm -s sklearn")
