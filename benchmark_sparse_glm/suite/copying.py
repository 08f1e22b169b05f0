"""Copies the benchmark's files. benchopt writes beside them, so it cannot run in site-packages."""

import shutil
from pathlib import Path

PARTS = (
    "objective.py",
    "config.yml",
    "test_config.py",
    "configs",
    "datasets",
    "objectives",
    "plots",
    "solvers",
)


def copy_benchmark(source: Path, target: Path) -> None:
    """Copy the benchmark at `source` into `target`, replacing those parts and no other file."""
    target.mkdir(parents=True, exist_ok=True)
    for name in PARTS:
        if (source / name).is_dir():
            shutil.rmtree(target / name, ignore_errors=True)
            skipped = shutil.ignore_patterns("__pycache__")
            # Plain copies: the modes of a read-only install must not come along.
            shutil.copytree(
                source / name, target / name, ignore=skipped, copy_function=shutil.copyfile
            )
            for folder in (target / name, *filter(Path.is_dir, (target / name).rglob("*"))):
                folder.chmod(folder.stat().st_mode | 0o200)
        elif (source / name).exists():
            shutil.copyfile(source / name, target / name)
