"""What the commands that track speed have in common."""

from pathlib import Path

import click

FILE = click.Path(dir_okay=False, path_type=Path)

cases_option = click.option(
    "--cases",
    "cases_file",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A TOML file of cases, in place of the default ones.",
)
solver_option = click.option(
    "--solver",
    default="skglm",
    metavar="NAME",
    help="A plug-in's name, or its file [skglm, which is this project's ref_solver].",
)
case_option = click.option(
    "--case", "names", multiple=True, metavar="NAME", help="Run only this case. May be repeated."
)


def progress(text: str) -> None:
    click.echo(text, err=True)
