"""What the user asked of benchopt, which tells a plug-in neither the command nor its options."""

import sys
import threading
import traceback
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, NamedTuple

import click
import yaml
from benchopt import run_benchmark


class Selection(NamedTuple):
    """A benchopt command, and the patterns that select its data sets, without their parameters."""

    command: str
    patterns: list[str]

    def names(self, dataset: str) -> bool:
        """Whether a pattern picks out this set, as `rcv1` and `rcv*` do but `all` and `*` don't."""
        return any(
            fnmatchcase(dataset, pattern) for pattern in self.patterns if pattern.strip("*.")
        )


def current() -> Selection | None:
    """The benchopt call in progress in this process, if any.

    It is read from the arguments on the stack. click's own current context would not do: with
    `-j`, benchopt loads data sets in a helper thread, while the main one waits inside the call.
    """
    stacks = sys._current_frames()
    for thread in (threading.current_thread(), threading.main_thread()):
        for frame, _ in traceback.walk_stack(stacks[thread.ident or 0]):
            if frame.f_code is run_benchmark.__code__:
                return Selection("run", _patterns(frame.f_locals["dataset_names"]))
            if frame.f_code is click.Command.invoke.__code__:
                context = frame.f_locals["ctx"]
                if getattr(context.command.callback, "__module__", "").startswith("benchopt."):
                    return Selection(context.command.name, _patterns(_given(context.params)))
    return None


def _given(options: dict[str, Any]) -> Any:
    given = options.get("dataset") or options.get("dataset_names")
    if not given and options.get("config_file"):
        return yaml.safe_load(Path(options["config_file"]).read_bytes()).get("dataset")
    return given


def _patterns(given: Any) -> list[str]:
    """benchopt takes `name[...]`, `folder/name.py[...]`, {name: parameters}, or a list of them."""
    if isinstance(given, str):
        stem = Path(given.partition("[")[0].strip()).name.removesuffix(".py")
        return [stem.lower().replace("_", "-")]
    return [pattern for entry in given or () for pattern in _patterns(entry)]
