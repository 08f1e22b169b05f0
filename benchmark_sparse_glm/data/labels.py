"""A target written as text, numbers or class names, taken a batch of cells at a time."""

from array import array
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchmark_sparse_glm.data import cells
from benchmark_sparse_glm.data.classes import marked
from benchmark_sparse_glm.data.source import Source, listed, quote
from benchmark_sparse_glm.errors import SuiteError

Convert = Callable[[pa.Array], np.ndarray]
# Turns a fault in a batch into an error that has its line.
Locate = Callable[[cells.BadCell], SuiteError]

_NUMERIC = rf"^(?:[-+{cells.MINUS_SIGN}]?[.,]?\d[-+\d.,eE]*|{cells.NUMBER})$"
# A price, a percentage, a date or a time: digits and no letter.
_AMOUNT = r"^\PL*\d\PL*$"


class Labels:
    """Numbers if any cell holds one, and otherwise class names, coded alphabetically."""

    def __init__(self, source: Source, as_numbers: Convert = cells.numbers) -> None:
        self._source, self._as_numbers = source, as_numbers
        self._values = array("d")
        # Batches with no number in them wait here, each with the position of its first row.
        self._named: list[tuple[int, pa.DictionaryArray, Locate]] = []
        self._numeric = False

    def add(self, batch: pa.Array, locate: Locate) -> None:
        if not self._numeric and cells.any_match(batch, _NUMERIC):
            self._numeric = True
            self._convert_named(self._numbers)
        if self._numeric:
            self._values.frombytes(self._numbers(batch, locate).tobytes())
        else:
            self._named.append((len(self._values), batch.dictionary_encode(), locate))
            self._values.frombytes(bytes(8 * len(batch)))

    def finish(self) -> np.ndarray:
        if self._numeric:
            return np.frombuffer(self._values)
        self._convert_named(self._coder())
        return marked(np.frombuffer(self._values))

    def _convert_named(self, convert: Callable[[pa.Array, Locate], np.ndarray]) -> None:
        y = np.frombuffer(self._values)
        for start, batch, locate in self._named:
            y[start : start + len(batch)] = convert(batch.dictionary_decode(), locate)
        self._named.clear()

    def _numbers(self, batch: pa.Array, locate: Locate) -> np.ndarray:
        try:
            return self._as_numbers(batch)
        except cells.BadCell as bad:
            raise locate(bad) from None

    def _coder(self) -> Callable[[pa.Array, Locate], np.ndarray]:
        """Check the class names, say how they are coded, and return the function that does it."""
        written = pc.unique(pa.concat_arrays([batch.dictionary for _, batch, _ in self._named]))
        folded = pc.utf8_lower(pc.utf8_normalize(written, "NFKD"))  # an accent has two spellings
        names = folded.to_pylist()
        classes = sorted(set(names))
        if missing := [k for k, name in enumerate(names) if name in cells.MISSING]:
            raise self._refuse(written[missing[0]], "the label is missing")
        if len(classes) < 2:
            cause = f"every label is {quote(names[0])}; text labels must name two classes or more"
            raise self._refuse(written[0], cause)
        if classes == ["false", "true"]:
            codes, said = {"false": 0.0, "true": 1.0}, "False is read as 0 and True as 1"
        elif len(classes) == 2:
            codes = dict(zip(classes, (-1.0, 1.0), strict=True))
            said = f"the label {quote(classes[0])} is read as -1 and {quote(classes[1])} as +1"
        elif pc.match_substring_regex(written, _AMOUNT).false_count:
            codes = {name: float(code) for code, name in enumerate(classes)}
            said = (
                f"the {len(classes):,} classes {listed(classes)} are read as the codes 0 to "
                f"{len(classes) - 1:,}, for the problem multinomial"
            )
        else:
            raise self._refuse(written[0], f"{quote(names[0])} is not a number")
        self._source.note(said)
        lookup = np.array([codes[name] for name in names])
        return lambda batch, _: lookup[pc.index_in(batch, written).to_numpy()]

    def _refuse(self, label: pa.Scalar, cause: str) -> SuiteError:
        """An error at the label's first occurrence."""
        found = ((pc.index(b.dictionary_decode(), label).as_py(), at) for _, b, at in self._named)
        return next(locate(cells.BadCell(row, cause)) for row, locate in found if row >= 0)


def read_labels(
    source: Source, column: pa.Array, locate: Locate, as_numbers: Convert = cells.numbers
) -> np.ndarray:
    """The labels of a column that is held whole."""
    labels = Labels(source, as_numbers)
    labels.add(column, locate)
    return labels.finish()
