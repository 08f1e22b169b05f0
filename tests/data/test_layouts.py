"""A table is read rightly, or the doubt is said with the option that settles it."""

import csv
import logging

import numpy as np
import pandas as pd
import pytest

from benchmark_sparse_glm import load_file
from benchmark_sparse_glm.errors import SuiteError

X, Y = [[1.5], [2.5], [0.5]], [2, 3, 5]
FRAME = pd.DataFrame({"a": [1.5, 2.5, 0.5], "y": Y})
BODY = "1.5,3.5,2.5\n2.5,1.5,3.5\n0.5,7.5,5.5\n"
BOM = "\N{BYTE ORDER MARK}"


@pytest.fixture
def read(write, caplog):
    """X and y as lists, and what was said about the text."""

    def call(text, name="t.txt", **options):
        caplog.clear()
        found, y = load_file(write(name, text), **options)
        found = found if isinstance(found, np.ndarray) else found.toarray()
        said = " ".join(record.args[1] for record in caplog.records)
        return found.tolist(), y.tolist(), said

    return call


@pytest.mark.parametrize("delimiter", ",;\t| ")
@pytest.mark.parametrize(
    "notes", ["sold 3 of 4", "1 2 3 4 5 6", "1,2,3,4,5", "1;2;3;4", "1|2|3|4", 'a 5" disk\n1 2']
)
def test_text_in_a_cell_does_not_choose_the_delimiter(read, delimiter, notes):
    text = FRAME.assign(notes=notes).to_csv(index=False, sep=delimiter)
    assert read(text, ignore="notes") == (X, Y, "")
    assert read(text.replace("y", "price", 1), target=1, ignore=2) == (X, Y, "")


@pytest.mark.parametrize("text", ["sold 3 of 4 on 7 May", "red fox"])
def test_text_columns_do_not_make_a_header(read, text):
    rows = FRAME.assign(p=text, q="north", r="east").to_csv(index=False, header=False)
    assert read(rows, target=1, ignore=[2, 3, 4]) == (X, Y, "")


@pytest.mark.parametrize("delimiter", ",;|\t")
def test_text_that_varies_does_not_choose_the_delimiter(read, delimiter):
    frame = FRAME.assign(notes=["", "12 High St", "sold 3 of 4"])
    assert read(frame.to_csv(index=False, header=False, sep=delimiter), target=1, ignore=2) == (
        X,
        Y,
        "",
    )


def test_a_time_is_no_svmlight_pair(read):
    frame = FRAME.set_axis(pd.date_range("2020-01-01 12:30", periods=3))
    assert read(frame.to_csv())[:2] == (X, Y)


@pytest.mark.parametrize("delimiter", " \t,;")
@pytest.mark.parametrize("names", [['"1"', '"2"', '"3"'], ["7", "4", "9"], ['"a b"', "c", "d"]])
def test_row_names_without_a_heading(read, delimiter, names):
    rows = [['"a"', '"y"'], *([n, str(*a), str(y)] for n, a, y in zip(names, X, Y, strict=True))]
    found, y, said = read("\n".join(map(delimiter.join, rows)))
    assert (found, y) == (X, Y) and "row names" in said


@pytest.mark.parametrize("text", ["a,y\n1.5,2,3\n2.5,3,4\n", "a,y,\n1,2,3\n2,3,4\n"])
def test_a_missing_name_is_not_taken_for_row_names(read, text):
    with pytest.raises(SuiteError, match="line 2: the row has 3 cells"):
        read(text)


@pytest.mark.parametrize(
    "index", [[0, 1, 0], [4, 4, 4], [*"aba"], pd.MultiIndex.from_arrays([[*"aab"], [0, 1, 0]])]
)
def test_any_index_without_a_name_is_left_out(read, index):
    found, y, said = read(FRAME.set_axis(index).to_csv())
    assert (found, y) == (X, Y) and "row index" in said


@pytest.mark.parametrize("form", ["csv", "parquet"])
@pytest.mark.parametrize(
    ("name", "values"),
    [("index", [2, 0, 1]), ("ID", [3, 8, 9]), ("level_0", [0, 1, 0]), ("PatientId", [1, 2, 3])],
)
def test_what_could_be_an_index_is_kept_and_said(read, form, name, values):
    content = getattr(FRAME.assign(**{name: values})[[name, "a", "y"]], f"to_{form}")(index=False)
    found, _, said = read(content)
    assert [row[0] for row in found] == values and f"ignore={name!r}" in said
    assert read(content, ignore=name) == (X, Y, "")


def test_a_counter_in_a_table_without_names_is_said(read):
    text = "".join(f"{i},{i * i / 8 + 0.1},{7.5 - i}\n" for i in range(6))
    assert "ignore=0" in read(text, target=-1)[2]
    assert read(text, target=-1, ignore=0)[2] == ""


@pytest.mark.parametrize("names", ["x,y,z", "X,Y,price", "a,y,class", "label,a,Outcome"])
def test_a_target_that_could_be_a_feature_is_said(read, names):
    assert "target=NAME" in read(f"{names}\n{BODY}")[2]
    assert read(f"{names}\n{BODY}", target=names.split(",")[-1])[1:] == ([2.5, 3.5, 5.5], "")


@pytest.mark.parametrize(
    "text",
    [
        "2019,2020,2021\n" + BODY,
        "17,4,230\n" + BODY,
        "400.5,410.5,455.5\n" + BODY,
        "1,2,3\n4,0,1\n0,5,5\n",
        "2001,2011,2021\n900,5000,1200\n700,4000,1500\n",
        "1.5,2,2.5,3\n4,0,1,2\n0,5,5,1\n",
    ],
)
def test_numbers_that_could_be_names_are_said(read, text):
    rows = [[float(cell) for cell in line.split(",")[:-1]] for line in text.splitlines()]
    found, _, said = read(text, target=-1)
    assert found == rows and "header=True" in said
    assert read(text, target=-1, header=False)[::2] == (rows, "")
    assert read(text, target=-1, header=True)[::2] == (rows[1:], "")


def test_names_among_numbers_make_a_header(read):
    text = "country,2019,2020\nChad,1.5,2\nPeru,2.5,3\nFiji,0.5,5\n"
    assert "header=True" in read(text, target=-1, ignore=0)[2]
    assert read(text, target="2020", ignore="country") == (X, Y, "")


@pytest.mark.parametrize("first", ["2019,2020,price", "id,2019,2020", "about 1.5,2,3"])
def test_a_word_among_the_first_numbers_is_refused_until_the_header_is_given(read, first):
    with pytest.raises(SuiteError, match="line 1: .*header=True"):
        read(f"{first}\n{BODY}", target=-1)
    assert read(f"{first}\n{BODY}", target=-1, header=True)[1:] == ([2.5, 3.5, 5.5], "")


def test_an_empty_last_column_is_said_if_it_could_be_the_target(read):
    found, y, said = read("1.5,2,\n2.5,3,\n0.5,5,\n", target=-1)
    assert (found, y) == (X, Y) and "empty cells" in said


@pytest.mark.parametrize("first", ["NA,NA,1", ",,1", "nan,nan,nan", "?,?,?", "inf,#DIV/0!,1"])
def test_a_first_row_of_missing_values_is_no_header(read, first):
    with pytest.raises(SuiteError, match="line 1: column"):
        read(f"{first}\n{BODY}", target=-1)


def test_a_class_called_y_is_no_header(read):
    assert read("Y,1.5\nN,2.5\nN,0.5\n", target=0)[:2] == (X, [1, -1, -1])


def test_a_comment_is_never_data(read):
    found, _, said = read("# 10 20\n1.5 2\n2.5 3\n0.5 5\n", target=-1)
    assert found == X and "line 1" in said


def test_one_comma_among_spaces_is_said(read):
    text = "1,4 0 7\n0,3 5 0\n2,0 1 6\n"
    assert "delimiter=' '" in read(text, target=0)[2]
    assert read(text, target=0, delimiter=" ")[1:] == ([1.4, 0.3, 2], "")
    with pytest.raises(SuiteError, match="'4 0 7' is not a number"):
        read(text, target=0, delimiter=",")
    with pytest.raises(SuiteError, match="'4 0 7' is not a number"):
        read("label,pixels\n" + text)


@pytest.mark.parametrize(("given", "used"), [(":", ":"), ("tab", "\t"), ("\\t", "\t"), ("§", "§")])
def test_any_delimiter_can_be_given(read, given, used):
    assert read(FRAME.to_csv(index=False, sep=used), delimiter=given) == (X, Y, "")


@pytest.mark.parametrize(
    "option", [{"header": 0}, {"header": "top"}, {"delimiter": ""}, {"delimiter": ",,"}]
)
def test_bad_options(read, option):
    with pytest.raises(SuiteError, match=f"{next(iter(option))} must be"):
        read("a,y\n1,2\n", **option)


@pytest.mark.parametrize("option", [{"header": False}, {"delimiter": " "}])
@pytest.mark.parametrize("content", ["1 1:2\n", FRAME.to_parquet()], ids=["svmlight", "parquet"])
def test_options_of_text_tables_are_refused_elsewhere(read, content, option):
    with pytest.raises(SuiteError, match=f"{next(iter(option))} does not apply"):
        read(content, **option)


def test_header_false_is_obeyed(read):
    assert read("A title in words\n1.5 2\n2.5 3\n0.5 5\n", target=1, header=False)[:2] == (X, Y)
    with pytest.raises(SuiteError, match="line 1: .*'y' is not a number"):
        read("a,y\n1,2\n", target=1, header=False)


@pytest.mark.parametrize("targets", ["2\n3\n5\n", "score\n2\n3\n5\n", "0\n2\n3\n5\n"])
def test_the_target_file_need_not_share_the_header(read, write, targets):
    options = {"header": True, "target_file": write("y.txt", targets)}
    assert read("2019\n1.5\n2.5\n0.5\n", **options) == (X, Y, "")


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("marks", [",.", ";,", "\t.", " .", " ,"])
def test_clean_tables_raise_no_doubt(read, header, marks):
    rng = np.random.default_rng(0)
    for p in (3, 5, 30):
        for values in (rng.normal(size=(20, p)).round(4), rng.poisson(5, (20, p))):
            frame = pd.DataFrame(values, columns=[*(f"x{j}" for j in range(1, p)), "y"])
            text = frame.to_csv(index=False, header=header, sep=marks[0], decimal=marks[1])
            found = read(text, target=None if header else -1)
            assert found == (values[:, :-1].tolist(), values[:, -1].tolist(), "")


@pytest.mark.parametrize("row", [0, 150])
@pytest.mark.parametrize("piece", ["word ", 'a "b", c\n'])
def test_a_very_long_cell_in_an_ignored_column(read, row, piece):
    limit = csv.field_size_limit()
    frame = pd.DataFrame({"a": np.arange(200) / 4, "notes": "n", "y": np.arange(200) % 7})
    frame.loc[row, "notes"] = piece * 60_000
    text = frame.to_csv(index=False)
    assert read(text, "t.csv", ignore="notes") == (frame[["a"]].values.tolist(), [*frame.y], "")
    assert csv.field_size_limit() == limit
    with pytest.raises(SuiteError, match=f"line {text.count(chr(10)) + 1}: column 'a'"):
        read(text + "x,n,1\n", "t.csv", ignore="notes")


def test_a_quote_left_open_in_a_long_file(read):
    with pytest.raises(SuiteError, match="line 3: .*not closed"):
        read('a,y\n1,2\n"' + "3,4\n" * 50_000, "t.csv")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le"])
@pytest.mark.parametrize(
    "parts",
    [
        ["2 1:1.5\n", "3 1:2.5\n", "", "5 1:0.5"],
        ["a,y\n1.5,2\n", "2.5,3\n0.5,5\n"],
        ['"a","y"\r\n1.5,2\r\n', '"a","y"\r\n2.5,3\r\n', '"a","y"\r\n0.5,5\r\n'],
        ["a,", "y\n1.5,2\n2.5,3\n0.5,5\n"],
    ],
)
def test_joined_files(read, parts, encoding):
    found, y, said = read("".join(BOM + part for part in parts).encode(encoding))
    assert (found, y) == (X, Y) and ("repeats the header" in said) == (parts[1][0] == '"')


def test_a_repeat_of_a_header_of_numbers_is_kept_and_said(read):
    _, y, said = read("2019,2020\n1.5,2\n" * 2, target=-1, header=True)
    assert y == [2, 2020, 2] and "line 3 repeats the header and is read as data" in said


def test_numbers_never_run_together_across_a_joint(read):
    with pytest.raises(SuiteError, match="line 1"):
        read(f"{BOM}1 1:2{BOM}1 2:3\n")


@pytest.mark.parametrize(
    "content",
    [
        "y,a\neel,1\nCat,2\ndog,3\ncat,4\n",
        "eel 1:1\nCat 1:2\ndog 1:3\ncat 1:4\n",
        pd.DataFrame({"y": ["eel", "Cat", "dog", "cat"], "a": [1, 2, 3, 4]}).to_parquet(),
    ],
    ids=["csv", "svmlight", "parquet"],
)
def test_many_classes_become_codes(read, caplog, content):
    _, y, said = read(content)
    assert y == [2, 0, 1, 0] and caplog.records[0].levelno == logging.WARNING
    assert "'cat', 'dog', 'eel'" in said and "for the problem multinomial" in said


@pytest.mark.parametrize("heading", ["", "species\n"])
def test_a_file_of_class_names(read, write, heading):
    targets = write("y.txt", heading + "eel\ncat\ndog\ncat\neel\n")
    assert read("a\n1\n2\n3\n4\n5\n", target_file=targets)[1] == [2, 0, 1, 0, 2]


def long_table(first, last, n=70_000):
    """More than a block of one row, and then another row."""
    return "y;a\n" + f"{first}\n" * n + f"{last}\n"


@pytest.mark.parametrize(
    ("first", "last", "ends"),
    [
        ("5;1,234", "5;1,5", [1.234, 1.5]),
        ("5;1.234", "5;1.234,5", [1234, 1234.5]),
        ("5;1234", "5;0,5", [1234, 0.5]),
    ],
)
def test_the_decimal_mark_is_judged_on_the_whole_file(read, first, last, ends):
    found = read(long_table(first, last))[0]
    assert [*found[0], *found[-1]] == ends


@pytest.mark.parametrize(
    ("first", "last", "message"),
    [
        ("5;1,5", "5;2.000", "line 70002: .*one decimal mark"),
        ("5;1234", "5;1.234", "line 70002: .*fraction or thousands"),
        ("cat;1", "2;1", "line 2: .*'cat' is not a number"),
        ("cat;1", "NA;1", "line 70002: .*label is missing"),
    ],
)
def test_a_late_row_can_put_the_early_ones_in_doubt(read, first, last, message):
    with pytest.raises(SuiteError, match=message):
        read(long_table(first, last))


def test_a_nameless_column_must_stay_empty(read):
    with pytest.raises(SuiteError, match="line 202: column 2 has no name"):
        read("y,,a\n" + "1,,2\n" * 200 + "1,5,2\n")
