"""The `sparse-glm` command. Each module here defines one subcommand, named `command`."""

import importlib
import pkgutil
from typing import Any

import click

from benchmark_sparse_glm.errors import SuiteError


class _Commands(click.Group):
    """Imports a subcommand only when it is asked for, and reports mistakes in one line."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(m.name for m in pkgutil.iter_modules(__path__) if not m.name.startswith("_"))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return importlib.import_module(f"{__name__}.{cmd_name}").command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except click.UsageError as error:
            message = error.format_message()
        except (SuiteError, OSError) as error:
            message = str(error)
        click.echo(f"Error: {message}", err=True)
        ctx.exit(2)


@click.group(cls=_Commands, epilog="Example: sparse-glm init my-benchmark")
@click.version_option(package_name="benchmark-sparse-glm")
def main() -> None:
    """Run, plot and track the sparse GLM benchmark."""
