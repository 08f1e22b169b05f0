"""An offset or strata that are given as the names of a frame's columns."""

from typing import Any, NamedTuple

import numpy as np

from ref_solver._frames import as_frame, listed


class Columns(NamedTuple):
    """X without the named columns; the offset and the strata as values; and the names used."""

    X: Any
    offset: Any
    strata: Any
    offset_name: str | None = None
    strata_names: np.ndarray | None = None


def for_fit(X: Any, offset: Any, strata: Any = None) -> Columns:
    """Take the named columns out of X."""
    offset_name, names = offset if isinstance(offset, str) else None, _names(X, strata)
    if isinstance(strata, str):
        names = [strata]
    elif strata is not None and np.isscalar(strata):
        raise ValueError(f"strata must name a column or give each sample's label, got {strata!r}.")
    if offset_name is None and not names:
        return Columns(X, offset, strata)
    frame = as_frame(X)
    if offset_name is not None:
        offset = _values(frame, "offset", [offset_name])
    strata = _values(frame, "strata", names) if names else strata
    rest = frame.drop(columns=[name for name in (offset_name, *names) if name is not None])
    return Columns(rest, offset, strata, offset_name, np.array(names, object) if names else None)


def for_prediction(model: Any, X: Any, offset: Any, strata: Any = None) -> Columns:
    """Read what is not given from the columns that the fit named. None of them is a feature."""
    fitted, own = getattr(model, "_offset_name_", None), list(getattr(model, "_strata_names_", []))
    offset = fitted if offset is None else offset
    names = own if strata is None else _names(X, strata)
    if not (fitted or own or names or isinstance(offset, str)):
        return Columns(X, offset, strata)
    frame, used = as_frame(X), {fitted, *own, *names}
    if isinstance(offset, str):
        used.add(offset)
        offset = _values(frame, "offset", [offset])
    if frame is None:
        return Columns(X, offset, strata)
    if names and all(name in frame.columns for name in names):
        strata = _values(frame, "strata", names)
    used -= set(getattr(model, "feature_names_in_", ()))
    return Columns(frame.drop(columns=[name for name in frame if name in used]), offset, strata)


def _names(X: Any, strata: Any) -> list[str]:
    """Return the columns that `strata` names, or none if it holds labels."""
    names = [strata] if isinstance(strata, str) else strata
    columns = getattr(X, "column_names", getattr(X, "columns", None))
    if columns is None or not isinstance(names, list | tuple) or len(names) > len(columns):
        return []
    return list(names) if all(isinstance(n, str) and n in columns for n in names) else []


def _values(frame: Any, argument: str, names: list[str]) -> Any:
    for name in names:
        if frame is None:
            raise ValueError(
                f"{argument} names the column {name!r}, but X has no column names. Pass a frame, "
                f"or give {argument}= a value for each sample."
            )
        if (count := list(frame.columns).count(name)) != 1:
            raise ValueError(
                f"{argument} names the column {name!r}, but X has {count or 'none'} of that name. "
                f"Its columns are {listed(frame.columns)}."
            )
    return frame[names[0]] if len(names) == 1 else frame[names]
