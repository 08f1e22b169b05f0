"""Read a data frame's columns as numbers, or as one indicator for each level.

pandas is imported only once a frame has been given.
"""

import numbers
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
from scipy import sparse

from ref_solver._typing import Floats, Indices
from ref_solver._validation import check_finite

# An encoded frame is dense, which is quicker, if that takes at most this many entries (4 MB),
# or at most this many times the frame's own.
_DENSE_ENTRIES, _DENSE_GROWTH = 500_000, 2
_LISTED = 5  # names in a message


@dataclass(frozen=True)
class Encoding:
    """How a frame's columns become features: the numbers first, as in `pandas.get_dummies`."""

    names: list[Any]
    #: For each column, an array of its levels, or None if it holds numbers.
    levels: list[np.ndarray | None]
    #: If `levels` leaves out reference levels, the encoding that has them all.
    whole: "Encoding | None" = None

    @property
    def has_levels(self) -> bool:
        """Whether any column is categorical."""
        return any(levels is not None for levels in self.levels)

    @property
    def order(self) -> list[int]:
        """The columns, in the order of their features."""
        return sorted(range(len(self.names)), key=lambda j: self.levels[j] is not None)

    @property
    def sources(self) -> Indices:
        """The column that each feature comes from."""
        order = self.order
        widths = np.array([1 if levels is None else len(levels) for levels in self.levels])
        return np.repeat(order, widths[order])

    @property
    def feature_names(self) -> list[str]:
        """A column's name, or ``column_level``."""
        names = []
        for j in self.order:
            name, levels = self.names[j], self.levels[j]
            names += [str(name)] if levels is None else [f"{name}_{level}" for level in levels]
        return names

    @property
    def kept(self) -> Indices | None:
        """Each feature's place among those of `whole`, if there is one."""
        if self.whole is None:
            return None
        return np.flatnonzero(np.isin(self.whole.feature_names, self.feature_names))


def table(columns: Mapping[str, Any], **index: Any) -> Any:
    """Return a pandas frame, whose index has a level for each keyword."""
    import pandas as pd

    frame = pd.DataFrame({**index, **columns})
    return frame.set_index(list(index)) if index else frame


def listed(values: Iterable[Any]) -> str:
    """Write the first few values, for a message."""
    values = list(values)
    more = f" and {len(values) - _LISTED} more" if len(values) > _LISTED else ""
    return ", ".join(map(repr, values[:_LISTED])) + more


def as_frame(X: Any) -> Any:
    """Return a pandas, polars or Arrow table as a pandas frame, and anything else as None."""
    kind = type(X)
    if not hasattr(kind, "columns"):
        return None
    if not hasattr(kind, "to_pandas"):
        return X if hasattr(kind, "iloc") else None
    if kind.__module__.startswith("polars"):
        import polars as pl

        # Unlike an Enum's, these levels are in no set order, and other columns share them.
        X = X.with_columns(pl.col(pl.Categorical).cast(pl.String))
    return X.to_pandas()


def is_numeric(frame: Any) -> bool:
    """Tell whether the columns' types alone show that they all hold numbers."""
    return all(dtype.kind in "biuf" for dtype in frame.dtypes)


def find_encoding(frame: Any) -> Encoding:
    """Return the encoding that a fit on this frame uses."""
    names = list(frame.columns)
    if is_numeric(frame):
        return Encoding(names, [None] * len(names))
    encoding = Encoding(names, [_levels(name, column) for name, column in frame.items()])
    if encoding.has_levels:
        counts = Counter(encoding.feature_names)
        if repeated := [name for name, count in counts.items() if count > 1]:
            raise ValueError(
                f"Encoding X gives several features the name {listed(repeated)}. "
                "Rename a column or a level."
            )
    return encoding


def without_references(encoding: Encoding, frame: Any, drop: Any) -> Encoding:
    """Leave out each categorical column's first level that occurs, or those that `drop` names."""
    factors = {encoding.names[j]: j for j, own in enumerate(encoding.levels) if own is not None}
    first = isinstance(drop, str) and drop == "first"
    if not (first or isinstance(drop, Mapping)):
        raise ValueError(f"drop must be None, 'first' or a dict of levels by column, got {drop!r}.")
    levels: list[Any] = list(encoding.levels)
    for name in factors if first else drop:
        if name not in factors:
            raise ValueError(
                f"drop names {name!r}, which is not a categorical column of X. "
                f"Those are: {listed(factors) or 'none'}."
            )
        own = levels[j := factors[name]]
        occurring = set(frame.iloc[:, j].unique())
        present = [level for level in own if level in occurring]
        if not first and drop[name] not in present:
            raise ValueError(
                f"drop names the level {drop[name]!r}, which no row of column {name!r} has. "
                f"Its levels are {listed(present)}."
            )
        if present and own.size > 1:  # every column keeps a feature
            reference = present[0] if first else drop[name]
            levels[j] = np.delete(own, own.tolist().index(reference))
    return Encoding(encoding.names, levels, encoding) if factors else encoding


def in_order(X: Any, names: Any) -> Any:
    """Return a frame that has just these columns with them in this order, and all else as it is."""
    given = getattr(X, "column_names", getattr(X, "columns", None))
    if given is None or names is None or (given := list(given)) == (names := list(names)):
        return X
    if not len(given) == len(set(given)) == len(names) or set(given) != set(names):
        return X
    return X if (frame := as_frame(X)) is None else frame[names]


def refuse_categories(frame: Any) -> None:
    """Raise if any column is categorical, for callers whose results have no names."""
    if is_numeric(frame):
        return
    if names := [name for name, column in frame.items() if _is_categorical(name, column)]:
        raise ValueError(
            f"X has categorical or string columns: {listed(names)}. Use an estimator such as "
            "GeneralizedLinearEstimator, which encodes them, or pass "
            "pandas.get_dummies(X, dtype=float), with sparse=True for many levels."
        )


def encode(frame: Any, encoding: Encoding, ignore_unknown: bool = False) -> Any:
    """Return the frame's features, by columns: an array if that is small, or else sparse."""
    import pandas as pd

    if encoding.whole is not None:
        return encode(frame, encoding.whole, ignore_unknown)[:, encoding.kept]
    n, p = len(frame), encoding.sources.size
    held = sum(not isinstance(dtype, pd.SparseDtype) for dtype in frame.dtypes)
    dense = n * p <= _DENSE_ENTRIES or p <= _DENSE_GROWTH * held
    matrix, blocks, start = np.zeros((n, p if dense else 0), order="F"), [], 0
    for j in encoding.order:
        name, levels, column = encoding.names[j], encoding.levels[j], frame.iloc[:, j]
        _refuse_missing(name, column, levels is not None)
        if levels is None:
            values = _numbers(name, column)
            if dense:
                matrix[:, start] = values
            else:
                blocks.append(sparse.csc_array(values[:, None]))
        else:
            codes = _codes(name, column, levels, ignore_unknown)
            rows = np.flatnonzero(codes >= 0)
            if dense:
                matrix[rows, start + codes[rows]] = 1.0
            else:
                entries = np.ones(rows.size), (rows, codes[rows])
                blocks.append(sparse.csc_array(entries, shape=(n, len(levels))))
        start += 1 if levels is None else len(levels)
    return matrix if dense else sparse.hstack(blocks, format="csc")


def unpack_sparse(frame: Any) -> Any:
    """Return a frame of numbers that has sparse columns as a matrix, and any other as it is."""
    import pandas as pd

    dtypes = list(frame.dtypes)
    if not any(isinstance(dtype, pd.SparseDtype) for dtype in dtypes):
        return frame
    thin = np.array([isinstance(t, pd.SparseDtype) and t.fill_value == 0 for t in dtypes])
    if thin.all():
        return frame.sparse.to_coo()
    if thin.size <= _DENSE_GROWTH * np.count_nonzero(~thin):
        return frame.to_numpy(dtype=np.float64)
    full = sparse.csc_array(frame.iloc[:, ~thin].to_numpy(dtype=np.float64))
    joined = sparse.hstack([full, frame.iloc[:, thin].sparse.to_coo()], format="csc")
    return joined[:, np.argsort(np.argsort(thin, kind="stable"))]


def _is_categorical(name: Any, column: Any) -> bool:
    """Tell categories and strings from numbers, and refuse what is neither."""
    import pandas as pd

    dtype = column.dtype
    if dtype.kind in "biuf":
        return False
    dictionary = isinstance(dtype, pd.ArrowDtype) and hasattr(dtype.pyarrow_dtype, "index_type")
    if dictionary or isinstance(dtype, pd.CategoricalDtype | pd.StringDtype):
        return True
    types = set(map(type, column.dropna().to_numpy(dtype=object)))
    if all(issubclass(kind, numbers.Real | Decimal | np.bool_) for kind in types):
        return False
    if all(issubclass(kind, str) for kind in types):
        return True
    found = " and ".join(sorted(kind.__name__ for kind in types))
    raise ValueError(
        f"Column {name!r} of X holds values of type {found}. Convert it to real numbers, or to "
        "levels with astype('category')."
    )


def _levels(name: Any, column: Any) -> np.ndarray | None:
    import pandas as pd

    if not _is_categorical(name, column):
        return None
    _refuse_missing(name, column, True)
    levels = pd.Categorical(column).categories
    return np.fromiter(levels, dtype=object, count=len(levels))


def _refuse_missing(name: Any, column: Any, categorical: bool) -> None:
    if count := int(np.count_nonzero(column.isna())):
        remedy = "Give them a level of their own" if categorical else "Fill them"
        raise ValueError(
            f"X contains NaN: column {name!r} has missing values in {count} of {len(column)} "
            f"rows. {remedy}, or drop those rows."
        )


def _numbers(name: Any, column: Any) -> Floats:
    """Return a column that the fit takes as numbers, whichever type holds them now."""
    _is_categorical(name, column)  # NumPy would turn dates into numbers
    try:
        values = column.to_numpy(dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"Column {name!r} of X was fitted as numbers: {error}.") from None
    check_finite(f"Column {name!r} of X", values)
    return values


def _codes(name: Any, column: Any, levels: np.ndarray, ignore_unknown: bool) -> Indices:
    """Return each row's index among the levels, matched by value, or -1 for an unknown one."""
    import pandas as pd

    codes, present = pd.factorize(column)
    values, index = list(present), {level: k for k, level in enumerate(levels)}
    if unknown := [value for value in values if value not in index]:
        subject = f"Column {name!r} of X has levels unseen at fit: {listed(unknown)}."
        if not set(map(_sort_of, unknown)) <= set(map(_sort_of, levels)):
            raise ValueError(
                f"{subject} Convert it to the type of the fitted levels: {listed(levels)}."
            )
        if not ignore_unknown:
            raise ValueError(
                f"{subject} Set handle_unknown='ignore' to give them the mean effect, or declare "
                "every level with astype('category') before you split the data."
            )
    return np.array([index.get(value, -1) for value in values], dtype=np.int64)[codes]


def _sort_of(level: Any) -> type:
    """Return a type within which levels can be equal: 1 can match 1.0, but never "1"."""
    sorts = (str, numbers.Number)
    return next((sort for sort in sorts if isinstance(level, sort)), type(level))
