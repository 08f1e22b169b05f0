"""`sparse-glm compile`."""

import click


@click.command(epilog="Example: sparse-glm compile")
def command() -> None:
    """Compile the solver's kernels now, so that no later fit waits for them.

    Run it when you build an image, or once on each kind of node of a cluster. NUMBA_CACHE_DIR
    names another folder for the cache.
    """
    from ref_solver.precompile import precompile

    precompile(click.echo)
