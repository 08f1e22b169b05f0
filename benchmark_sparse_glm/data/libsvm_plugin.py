"""The base class of the LIBSVM plug-ins, which download only what the user has named."""

from pathlib import Path
from typing import Any

import click
import numpy as np
import yaml

from benchmark_sparse_glm.data import libsvm
from benchmark_sparse_glm.data.plugin import SuiteDataset


class LibsvmDataset(SuiteDataset):
    """A plug-in whose `name` is one of `libsvm.SETS`."""

    def load(self) -> tuple[Any, np.ndarray]:
        return libsvm.fetch(self.name, asked=not _selects_every_dataset())


def _selects_every_dataset() -> bool:
    """Whether this is a benchopt command that names no data set.

    benchopt does not tell a plug-in how it was selected, but click knows the command's options.
    """
    context = click.get_current_context(silent=True)
    callback = context.command.callback if context else None
    if context is None or not getattr(callback, "__module__", "").startswith("benchopt."):
        return False
    options = context.params
    named = options.get("dataset") or options.get("dataset_names")
    if not named and options.get("config_file"):
        named = yaml.safe_load(Path(options["config_file"]).read_text()).get("dataset")
    named = named if isinstance(named, list | tuple) else [named] if named else []
    return not named or any(pattern in ("all", "*") for pattern in named)
