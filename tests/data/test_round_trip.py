"""Whatever is written, in whatever style, is read back bit for bit, across any block boundary."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from benchmark_sparse_glm import load_file
from benchmark_sparse_glm.data import source
from benchmark_sparse_glm.errors import SuiteError

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=100)
values = st.just(0.0) | st.floats(allow_nan=False, allow_infinity=False)
tables = arrays(float, st.tuples(st.integers(1, 6), st.integers(2, 6)), elements=values)
saving = st.tuples(
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.integers(8, 200),
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("round-trip")


def read(path, lines, style, **options):
    end, encoding, block = style
    path.write_bytes(end.join(lines).encode(encoding))
    with mock.patch.object(source, "BLOCK", block):
        return load_file(path, **options)


def expected_target(y):
    return 2 * y - 1 if set(y) == {0, 1} else y


@seeded
@given(tables, saving, st.integers(0, 1), st.sampled_from([" ", "\t", "  "]), st.data())
def test_svmlight(folder, table, style, base, gap, data):
    lines = []
    for label, *row in table.tolist():
        kept = [j for j, value in enumerate(row) if value or j == len(row) - 1]
        pairs = [f"{j + base}:{row[j]!r}" for j in data.draw(st.permutations(kept))]
        lines.append(gap.join([f"{label:+}", *pairs]) + data.draw(st.sampled_from(["", " #1:2"])))
    X, y = read(folder / "a.svm", lines, style, index_base=base)
    assert np.array_equal(X.toarray(), table[:, 1:]) and X.has_canonical_format
    assert np.array_equal(y, expected_target(table[:, 0]))


@seeded
@given(tables, saving, st.sampled_from([",.", ";,", "\t.", "\t,"]), st.booleans())
def test_delimited(folder, table, style, marks, quoted):
    delimiter, decimal = marks
    rows = [["y", *(f"x{j}" for j in range(1, table.shape[1]))]]
    rows += [[repr(value).replace(".", decimal) for value in row] for row in table.tolist()]
    lines = [delimiter.join(f'"{cell}"' if quoted else cell for cell in row) for row in rows]
    X, y = read(folder / "a.csv", lines, style, decimal=decimal)
    assert np.array_equal(X, table[:, 1:])
    assert np.array_equal(y, expected_target(table[:, 0]))


@seeded
@given(st.integers(0, 40), saving)
def test_the_line_number_survives_blocks(folder, good, style):
    line = good * style[0].replace("\r\n", "\r").replace("\r", "\n").count("\n") + 1
    with pytest.raises(SuiteError, match=f"line {line}: "):
        read(folder / "a.svm", ["1 1:2"] * good + ["1 1:x"], style)


@settings(seeded, max_examples=400)
@given(st.text('01 \t\n:,;.-e#"yqé\0', max_size=30), st.sampled_from(["a.svm", "a.csv"]))
def test_any_text_is_read_or_refused(folder, text, name):
    try:
        X, y = read(folder / name, [text], ("\n", "utf-8", 16), max_features=1000)
    except SuiteError as error:
        assert name in str(error)
    else:
        assert X.shape[0] == y.size and np.isfinite(y).all()
