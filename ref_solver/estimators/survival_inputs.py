"""Read survival targets and strata, in the forms that users hold them."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.exceptions import DataConversionWarning

from ref_solver._typing import Floats, Indices
from ref_solver._validation import finite_array
from ref_solver.datafits import Cox
from ref_solver.result import users_level


def survival_target(y: Any, warn: bool = True) -> Floats:
    """Return y as (time, event) or (start, stop, event)."""
    names = getattr(y, "columns", getattr(getattr(y, "dtype", None), "names", None))
    if names is not None and len(set(names)) == len(names) > 1:
        target = _from_fields({name: np.asarray(y[name]) for name in names})
    elif np.iscomplexobj(np.asarray(y)):
        raise ValueError("Complex data not supported: y must hold real numbers.")
    else:
        target = finite_array("y", y)
    if target.ndim and target.shape[1:] in ((), (1,)):
        if warn:
            warnings.warn(
                "y has one column, which is taken as event times with no censoring. "
                "Give (time, event) to say which times are censored.",
                DataConversionWarning,
                stacklevel=users_level(),
            )
        target = np.column_stack([target, np.ones(len(target))])
    if target.ndim != 2 or target.shape[1] not in (2, 3):
        raise ValueError(
            "y must have the columns (time, event) or (start, stop, event), "
            f"got shape {target.shape}. Strata go in strata=."
        )
    Cox().check(target)
    return target


def _from_fields(fields: dict[Any, np.ndarray]) -> Floats:
    """Put the event last, and leave the times in their order."""
    columns = {name: finite_array(f"y[{name!r}]", field) for name, field in fields.items()}

    def evidence(name: Any) -> tuple[bool, ...]:
        binary = bool(np.isin(columns[name], (0, 1)).all())
        named = str(name).lower() in ("event", "status")
        return fields[name].dtype == bool, named, binary, binary and bool(columns[name].any())

    event = columns.pop(max(reversed(columns), key=evidence))  # the last of equals
    return np.column_stack([*columns.values(), event])


def stratum_labels(strata: Any, n_samples: int) -> list[Any]:
    """Return a hashable label per sample. A row of several columns is one label, a tuple."""
    array = np.asarray(strata, dtype=None if hasattr(strata, "dtype") else object)
    if array.ndim == 0:
        array = array.repeat(n_samples)
    if array.ndim > 2 or len(array) != n_samples:
        raise ValueError(
            f"strata must have a label for each of {n_samples} samples, got shape {array.shape}."
        )
    columns = [
        list(column) if array.dtype.kind in "mM" else column.tolist()
        for column in array.reshape(n_samples, -1).T
    ]
    try:
        missing = any(_is_missing(label) for column in columns for label in set(column))
    except TypeError as error:
        raise ValueError(f"strata must hold labels such as numbers or strings: {error}.") from None
    if missing or np.ma.is_masked(strata):
        raise ValueError("strata has missing labels. Give them a label of their own, or drop them.")
    return columns[0] if len(columns) == 1 else list(zip(*columns, strict=True))


def _is_missing(label: Any) -> bool:
    try:
        return label is None or bool(label != label)
    except TypeError:  # pandas.NA has no truth value
        return True


def distinct(labels: list[Any]) -> np.ndarray:
    """Return each label once: sorted, or else in order of appearance."""
    found = list(dict.fromkeys(labels))
    with suppress(TypeError):
        found = sorted(found)
    return np.fromiter(found, dtype=object)


def stratum_codes(labels: list[Any], known: np.ndarray) -> Indices:
    """Return each label's place among the known ones."""
    places = {label: place for place, label in enumerate(known)}
    try:
        return np.array([places[label] for label in labels], dtype=np.intp)
    except KeyError as error:
        shown = ", ".join(map(repr, known[:10])) + (", ..." if known.size > 10 else "")
        raise ValueError(
            f"Unknown stratum {error.args[0]!r}: the model has a baseline hazard only for {shown}."
        ) from None


def with_strata(target: Floats, strata: Any) -> tuple[Floats, np.ndarray | None]:
    """Return the Cox datafit's target for these strata, and the labels that its numbers index."""
    if strata is None:
        return target, None
    labels = stratum_labels(strata, len(target))
    if target.shape[1] == 2:
        before = -(target[:, 0].max() or 1.0)
        target = np.column_stack([np.full(len(target), before), target])
    known = distinct(labels)
    return np.column_stack([target, stratum_codes(labels, known)]), known
