"""Categorical columns: tell them from broken numbers, dates and identifiers, and encode them."""

import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from benchmark_sparse_glm.data import cells
from benchmark_sparse_glm.data.source import Source, listed, quote

# As in the estimators: dense up to this many entries (4 MB), or this many times the table's own.
DENSE_ENTRIES, DENSE_GROWTH = 500_000, 2
# Up to this many levels are a plausible factor, however they are spelled.
FEW_LEVELS = 12
# A value in this many rows or fewer, on average, picks out a row and not a group of them. More
# are allowed for where the column's name speaks of an identifier: a patient has several visits.
ROWS_PER_IDENTIFIER, ROWS_PER_NAMED_IDENTIFIER = 2, 10

# Among words, these two are ordinary levels.
_MISSING = pa.array(sorted(cells.MISSING - {"none", "missing"}))
_NUMBER = rf"^(?:{cells.NUMBER}|(?i:true|false))$"
_FRACTION = r"^\D?\d*[.,]\d"
_AMOUNT = rf"^[-+(]?(?:\p{{Sc}}\s?{cells.NUMBER}|{cells.NUMBER}\s?[%\p{{Sc}}])\)?$"
_MONTH = (
    "(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    "|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)"
)
_DATE = (
    r"(?i)^(?:\d{4}[-/.](?:0?[1-9]|1[0-2])\b|\d\d?[-/.] ?\d\d?[-/.] ?\d\d|\d\d?/\d{4}$|\d\d?:\d\d"
    rf"|\d{{8}}T\d|(?:\pL+,? )?(?:\d+(?:st|nd|rd|th)?[-/ .]*{_MONTH}(?:\PL|$)|{_MONTH}[-/ .,]+\d))"
)
_SENTENCE = r"\S+ \S+ \S+ \S"


class Factor(NamedTuple):
    """A column's name for messages, its levels, and each row's place among them."""

    name: str
    levels: list[str]
    codes: np.ndarray


def is_worded(column: pa.Array) -> bool:
    """Whether most cells that are not missing hold something other than a number."""
    present = column.filter(pc.invert(_is_missing(column)))
    return 2 * _matches(present, _NUMBER).sum() < len(present)


def read_factor(name: str, column: pa.DictionaryArray, declared: bool, named_id: bool) -> Factor:
    """Sorted levels, or the `declared` ones in their order. Raises BadCell if it is no factor."""
    levels, codes = column.dictionary.cast(pa.large_string()), column.indices.to_numpy()
    counts = np.bincount(codes, minlength=len(levels))

    def refuse(wrong: np.ndarray, cause: str) -> None:
        if (wrong & (counts > 0)).any():
            row = int(wrong[codes].argmax())
            text = levels[codes[row]].as_py()
            raise cells.BadCell(row, f"{quote(text)} {cause}" if text else "the cell is empty")

    is_number = _matches(levels, _NUMBER)
    # A declared factor may have the levels 1, 2 and 3+. Fractions beside a word are measurements.
    if not declared or (is_number & _matches(levels, _FRACTION)).any():
        if 2 * counts[is_number].sum() >= len(codes):
            refuse(~is_number, "is not a number")
        elif counts[~is_number].any():
            refuse(is_number, "is a number in a column of words")
    missing = _is_missing(levels).to_numpy(zero_copy_only=False)
    refuse(missing, "marks a missing value; fill it, or give it a level of its own")
    refuse(_matches(levels, _DATE), "is not a number but a date or a time")
    refuse(_matches(levels, _AMOUNT) | _have_one_unit(levels), "is not a number; remove its unit")

    used, once = np.count_nonzero(counts), counts == 1
    rows = ROWS_PER_NAMED_IDENTIFIER if named_id else ROWS_PER_IDENTIFIER
    many = used > FEW_LEVELS
    if (
        2 * once.sum() > len(codes)
        or (many and rows * used >= len(codes))
        or (many and 2 * (once & _matches(levels, _SENTENCE)).sum() > used)
    ):
        refuse(
            counts > 0,
            f"is not a number, and {used:,} different values in {len(codes):,} rows are "
            "identifiers or free text, not levels",
        )
    if declared:
        return Factor(name, levels.to_pylist(), codes)
    # Spellings that look the same are one level: an accent has two, and a space has many.
    spelled = [" ".join(unicodedata.normalize("NFC", text).split()) for text in levels.to_pylist()]
    names, places = np.unique(np.array(spelled, object), return_inverse=True)
    return Factor(name, names.tolist(), places[codes])


def with_indicators(source: Source, numbers: np.ndarray, factors: Sequence[Factor]) -> Any:
    """The numbers, then an indicator of each level of each factor: dense if that is small."""
    if not factors:
        return numbers
    n, held = numbers.shape
    starts = np.cumsum([held, *(len(factor.levels) for factor in factors)])
    p = int(starts[-1])
    source.check_features(p)
    named = "; ".join(f"{factor.name} ({listed(factor.levels)})" for factor in factors)
    source.note(f"categorical columns get an indicator for each level, after the numbers: {named}")
    if n * p <= DENSE_ENTRIES or p <= DENSE_GROWTH * (held + len(factors)):
        source.check_memory(8 * n * p)
        X = np.zeros((n, p), order="F")
        X[:, :held] = numbers
        for start, factor in zip(starts, factors, strict=False):
            X[np.arange(n), start + factor.codes] = 1
        return X
    blocks = [
        sparse.csc_matrix((np.ones(n), (np.arange(n), codes)), shape=(n, len(names)))
        for _, names, codes in factors
    ]
    return sparse.hstack([sparse.csc_matrix(numbers), *blocks], format="csc")


def _matches(column: pa.Array, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(column, pattern).to_numpy(zero_copy_only=False)


def _is_missing(column: pa.Array) -> pa.Array:
    return pc.is_in(pc.utf8_lower(column), _MISSING)


def _have_one_unit(levels: pa.Array) -> np.ndarray:
    """Measurements such as "1.5 kg". A few whole ones, such as "36 months", are levels."""
    measured = _matches(levels, rf"^{cells.NUMBER}\s?[\pL°][^\d]*$")
    units = pc.replace_substring_regex(levels.filter(measured), rf"^{cells.NUMBER}\s?", "")
    fine = measured.sum() > FEW_LEVELS or (measured & _matches(levels, _FRACTION)).any()
    return measured & (fine and len(pc.unique(units)) == 1)
