"""Numba's disk cache, made to serve from a read-only folder and to recover from a damaged file."""

import os
import pickle
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba

_config: Any = numba.config


def cached_njit(function: Any, **options: Any) -> Any:
    """Like `numba.njit` with `cache=True`."""
    compiled = _with_cache(numba.njit, function, **options)
    if hasattr(compiled, "stats") and (folder := compiled.stats.cache_path):
        compiled.compile = partial(_load, compiled.compile, function, Path(folder))
    return compiled


def cached_cfunc(function: Any, signature: Any, **options: Any) -> Any:
    """Like `numba.cfunc` with `cache=True`."""
    build = partial(_with_cache, numba.cfunc, function, signature, **options)
    folder = _with_cache(numba.njit, function).stats.cache_path
    return _load(build, function, Path(folder)) if folder else build()


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="ref_solver-", ignore_cleanup_errors=True)


def _with_cache(decorator: Callable[..., Any], function: Any, *args: Any, **options: Any) -> Any:
    """Where numba finds no folder to write to, give it one that lasts for this process."""
    with suppress(RuntimeError):
        return decorator(*args, cache=True, **options)(function)
    named = _config.CACHE_DIR
    try:
        _config.CACHE_DIR = _scratch().name
        return decorator(*args, cache=True, **options)(function)
    except (RuntimeError, OSError):  # a function that has no file, or no temporary folder
        return decorator(*args, **options)(function)
    finally:
        _config.CACHE_DIR = named


def _load(build: Callable[..., Any], function: Any, folder: Path, *args: Any) -> Any:
    """Load or compile one signature. `folder` is where numba keeps the function."""
    source = Path(function.__code__.co_filename)
    pattern = f"{source.stem}.{function.__qualname__}-*.nb[ci]"
    if not any(folder.glob(pattern)):
        with suppress(OSError):
            for file in _read_only_files(source, pattern):
                handle, copy = tempfile.mkstemp(dir=folder)  # another process may be reading
                os.close(handle)
                os.replace(shutil.copyfile(file, copy), folder / file.name)
    try:
        return build(*args)
    except (EOFError, pickle.UnpicklingError):
        for file in folder.glob(pattern):
            file.unlink(missing_ok=True)
        return build(*args)


def _read_only_files(source: Path, pattern: str) -> list[Path]:
    """Return a function's files from the first of numba's folders that it passes over."""
    user = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "numba")
    own = f"{source.parent.name}_*"
    folders = [*Path(_config.CACHE_DIR).glob(own)] if _config.CACHE_DIR else []
    for folder in (*folders, source.parent / "__pycache__", *user.glob(own)):
        if not os.access(folder, os.W_OK) and (files := sorted(folder.glob(pattern))):
            return files  # the index sorts after the code that it lists
    return []
