"""`sparse-glm environments`."""

import click

from benchmark_sparse_glm.errors import SuiteError


@click.command(epilog="Example: sparse-glm environments adelie")
@click.argument("names", metavar="[PEER]...", nargs=-1)
@click.option("--rebuild", is_flag=True, help="Build again, with the peer's newest version.")
def command(names: tuple[str, ...], rebuild: bool) -> None:
    """Install glmstar and adelie, each in an environment of its own.

    They go in ~/.cache/sparse-glm/environments, or in $SPARSE_GLM_ENVIRONMENTS.
    """
    from benchmark_sparse_glm.suite import environments

    known = environments.REQUIREMENTS
    if unknown := [name for name in names if name not in known]:
        raise SuiteError(f"unknown peer {unknown[0]!r}; choose from {', '.join(known)}")
    failures = []
    for name in names or known:
        if rebuild or not environments.version(name):
            click.echo(f"Installing {name} ...")
        try:
            environments.build(name, rebuild)
        except SuiteError as error:  # the other peer may still install
            failures.append(str(error))
        else:
            click.echo(f"{name} {environments.version(name)} is in {environments.folder(name)}")
    if failures:
        raise SuiteError("\n".join(failures))
