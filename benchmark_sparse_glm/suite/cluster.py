"""Refuses a SLURM run away from SLURM. No setting of benchopt's reaches submitit's choice."""

import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

import click
import yaml


def check_cluster(config: Any) -> None:
    """`config` is benchopt's parallel configuration, as a dict or the path of its file."""
    if config and not isinstance(config, dict):
        with suppress(OSError, yaml.YAMLError):
            config = yaml.safe_load(Path(config).read_bytes())
    # Of a file that cannot be read, benchopt says what is wrong.
    is_slurm = isinstance(config, dict) and config.get("backend") == "submitit"
    if is_slurm and not shutil.which("srun"):
        raise click.UsageError(
            "The parallel configuration asks for SLURM, but `srun` is not on the PATH, so every "
            "job would start at once on this machine. Run it on the cluster's login node, or "
            "leave out --parallel-config."
        )
