"""The command that is running. benchopt tells a plug-in neither its name nor its options."""

from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import click
import yaml

# click's context belongs to one thread, and with `-j` benchopt loads data sets in another.
_running: list[click.Context] = []


def current() -> click.Context | None:
    if not _running and (context := click.get_current_context(silent=True)):
        _running.append(context)
        context.call_on_close(_running.clear)
    return _running[0] if _running else None


def benchopt_options() -> dict[str, Any]:
    """A benchopt command's name and options, over those of its file. Empty outside one."""
    context = current()
    if not (context and context.command.callback.__module__.startswith("benchopt.")):
        return {}
    file = context.params.get("config_file")
    stored = (yaml.safe_load(Path(file).read_bytes()) if file else None) or {}
    options = {key.replace("-", "_"): value for key, value in stored.items()}
    given = {key: value for key, value in context.params.items() if value}
    return options | given | {"command": context.command.name}


def names(given: Any, dataset: str) -> bool:
    """Whether a pattern picks out this set, as `rcv1` and `rcv*` do but `all` and `*` don't.

    benchopt takes `name[...]`, `folder/name.py[...]`, {name: parameters}, or a list of them.
    """
    if not isinstance(given, str):
        return any(names(entry, dataset) for entry in given or ())
    stem = Path(given.partition("[")[0].strip()).name.removesuffix(".py")
    return bool(stem.strip("*.")) and fnmatchcase(dataset, stem.lower().replace("_", "-"))
