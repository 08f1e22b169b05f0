import bz2
import gzip
import lzma

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import load_svmlight_file

from benchmark_sparse_glm import load_file
from benchmark_sparse_glm.errors import SuiteError

X = [[0.5, 0, 2], [0, -1.25, 0], [3, 0.75, 0], [0, 0, 1.5]]
Y = [1, -1, 1, -1]
SVM = "1 1:0.5 3:2\n-1 2:-1.25\n1 1:3 2:0.75\n-1 3:1.5\n"
CSV = "y,a,b,c\n1,0.5,0,2\n-1,0,-1.25,0\n1,3,0.75,0\n-1,0,0,1.5\n"
HEADLESS = CSV.partition("\n")[2]


def assert_clean(path, **options):
    found, y = load_file(path, **options)
    assert (found.toarray() if sparse.issparse(found) else found).tolist() == X
    assert y.tolist() == Y


def with_column(name, values):
    cells = [name, *values]
    return "".join(f"{a},{b}\n" for a, b in zip(cells, CSV.splitlines(), strict=True))


def relabel(text, negative, positive):
    rows = [f"\n{row}" for row in text.splitlines()]
    return "".join(rows).replace("\n-1", f"\n{negative}").replace("\n1", f"\n{positive}")


def test_sample_inputs(shared):
    same, refused = ([*(shared / "inputs").glob(f"{kind}-*")] for kind in ("same", "refuse"))
    assert same and refused
    for path in [shared / "inputs/clean.svm", *same]:
        assert_clean(path)
    for path in refused:
        with pytest.raises(SuiteError, match=rf"{path.name}, line [23]: \S"):
            load_file(path)


@pytest.mark.parametrize("name", ["heart_scale.svm", "rcv1-first-100.svm"])
def test_real_files_agree_with_scikit_learn(shared, name):
    ours, theirs = (read(shared / "data" / name) for read in (load_file, load_svmlight_file))
    assert (ours[0] != theirs[0]).nnz == 0 and np.array_equal(ours[1], theirs[1])
    assert ours[0].format == "csc" and ours[0].indices.dtype == np.int32


@pytest.mark.parametrize("text", [SVM + "# été\n", CSV.replace("a", "été")])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(write, text, end, encoding):
    assert_clean(write("data", text.replace("\n", end).encode(encoding)))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16-le"])
def test_accents_that_first_occur_late_in_a_file(write, encoding):
    rows = "5;1,5;a\n" * 50_000 + "6;1\N{NO-BREAK SPACE}234,5;é\n7;2,5;è\n"
    found, _ = load_file(write("data.csv", f"y;x;kind\n{rows}".encode(encoding)), ignore="kind")
    assert found[-2:, 0].tolist() == [1234.5, 2.5]
    _, y = load_file(write("data.csv", f"z;x;y\n{rows}".encode(encoding)))
    assert y[-3:].tolist() == [0, 2, 1]


@pytest.mark.parametrize("text", [SVM, CSV])
@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compressed(write, text, module):
    packed = module.compress(text.encode())
    assert_clean(write("DATA.Z", packed))
    with pytest.raises(SuiteError, match="cut short"):
        load_file(write("cut", packed[:-9]))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (CSV.replace(",", "\t"), {}),
        (CSV.replace(",", " , "), {}),
        (CSV.replace("\n", ",\n"), {}),
        ("# " + CSV.replace(",", " "), {}),
        ("sep=;\n" + CSV.replace(",", ";").replace(".", ","), {}),
        ("Target,sales\nYear,2024\n,,,\n" + CSV.replace("y", "LABEL"), {}),
        (CSV.replace("-", "\N{MINUS SIGN}") + "\x1a", {}),
        (CSV.replace("a,b,c", '"a\n(cm)",0,1'), {}),
        (with_column("", "3120"), {}),
        (with_column("Unnamed: 0", "0123"), {}),
        (with_column("Index", "1234"), {}),
        (with_column("name", "pqrs"), {"ignore": "Name"}),
        (with_column("label", "7777"), {"target": "y", "ignore": [0]}),
        (CSV.replace("y", "Price"), {"target": "price"}),
        (HEADLESS, {"target": 0}),
        (relabel(CSV, "N", "Y"), {}),
        (relabel(CSV, "autre", "été").replace("é", "e\u0301", 1), {}),
        (relabel(HEADLESS, "N", "Y"), {"target": 0}),
        (CSV.replace("a,b,c", "0,1,2"), {}),
        (relabel(CSV, "No", "yes"), {}),
        (relabel(SVM, "ham", "spam"), {}),
        (SVM, {"index_base": 1}),
    ],
)
def test_as_people_save_it(write, text, options):
    assert_clean(write("data.txt", text), **options)


@pytest.mark.parametrize(
    ("text", "options", "row"),
    [
        ("y;a;b\n5;1.234,5;2.000\n", {}, [1234.5, 2000]),
        ('y,a,b\n5,"1,234.5",2.5\n', {}, [1234.5, 2.5]),
        ("y;a;b\n5;1,234;2\n", {"decimal": ","}, [1.234, 2]),
        ("y;a;b\n5;1,234;2\n", {"decimal": "."}, [1234, 2]),
        ("y,a,b\n5,True,false\n", {}, [1, 0]),
        ("id,a,y\n17,2,5\n", {}, [17, 2]),
    ],
)
def test_numbers(write, text, options, row):
    assert load_file(write("data.csv", text), **options)[0].tolist() == [row]


@pytest.mark.parametrize(
    "text", [relabel(CSV, "0", "1"), relabel(CSV, "FALSE", "True"), relabel(SVM, "0", "1")]
)
def test_zeros_and_ones_are_not_recoded(write, text):
    assert load_file(write("data.txt", text))[1].tolist() == [1, 0, 1, 0]


def test_index_base_is_a_setting(write):
    found, _ = load_file(write("data.svm", SVM), index_base=0)
    assert found.toarray().tolist() == [[0, *row] for row in X]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1 2:1,5", "'1,5' is not a number"),
        ("1 2:1e999", "not a finite number"),
        ("1 2:", "not an index:value pair"),
        ("1 :2", "not an index:value pair"),
        ("1 2 3:1", "'2' is not an index:value pair"),
        ("1 2: 3:1", "two colons"),
        ("2:1", "label is missing"),
        ("1 -2:1", "not made of digits"),
        ("1 0x2:1", "not made of digits"),
        ("1 2.0:1", "not made of digits"),
        ("1 0:1", "below the first"),
        ("1 99999999999999999999:1", "in range"),
        ("1 3:1 2:1 3:1", "index 3 occurs twice"),
        ("1,2 2:1", "'1,2' is not a number"),
        ("nan 2:1", "not a finite number"),
        ("1 2:\x001", "not a number"),
    ],
)
def test_broken_svmlight(write, line, cause):
    with pytest.raises(SuiteError, match=f"data.svm, line 7: .*{cause}"):
        load_file(write("data.svm", f"# title\n{SVM}\n{line}\n{SVM}"), index_base=1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CSV + "1,2,3\n", "line 6: the row has 3 cells"),
        (CSV + "1,2,3,4,5\n", "line 6: the row has 5 cells"),
        (CSV + "\n1,2,NA,4\n", "line 7: column 'b': 'NA' is not a number"),
        (CSV + '1,2,"3,4\n', "line 6: the row is not valid CSV"),
        (CSV + CSV.replace("a,b", "b,a"), "line 6: column 'y': 'y' is not a number"),
        (HEADLESS + CSV, "line 1: there is data above the header"),
        (with_column("name", "pqrs"), "line 2: .*ignore=NAME"),
        ("y,,a\n1,2,3\n", "line 1: column 2 has no name.*ignore=1"),
        ("y;a\n1;1,234\n", "line 2: .*fraction or thousands"),
        ("y;a\n1;1.234\n", "line 2: .*fraction or thousands"),
        ("y;a\n1;1,5\n2;1,5\n3;2.5\n", "line 4: .*one decimal mark"),
        ("y,a\n$1,1\n$2,2\n$3,3\n", "line 2: .*'.1' is not a number"),
        ("y,a\ncat,1\nNA,2\n", "line 3: .*label is missing"),
        ("p,q\n1,2\n", "no column is called y, target or label.*'p', 'q'"),
        ("y,Label,a\n1,2,3\n", "more than one column"),
        ("y\n1\n2\n", "no feature columns"),
        ("0,1,2\n4.5,5,6\n", "line 1: .*numbered column names"),
        (HEADLESS, "columns have no names"),
        ("y,a\n", "no data"),
        ("", "no data"),
        ("\x01\x02\x00\x03", "binary"),
    ],
)
def test_broken_or_ambiguous_table(write, text, message):
    with pytest.raises(SuiteError, match=f"data.csv.*{message}"):
        load_file(write("data.csv", text))


@pytest.mark.parametrize(
    ("text", "option"),
    [
        (SVM, {"target": "y"}),
        (SVM, {"decimal": ","}),
        (SVM, {"ignore": 0}),
        (SVM, {"index_base": 2}),
        (CSV, {"index_base": 1}),
        (CSV, {"target": 4}),
        (CSV, {"target": 1.5}),
        (CSV, {"ignore": "z"}),
        (CSV, {"max_bytes": 0}),
    ],
)
def test_no_option_is_ignored(write, text, option):
    with pytest.raises(SuiteError, match=next(iter(option))):
        load_file(write("data", text), **option)


def test_whatever_is_left_out_or_recoded_is_said(write, caplog):
    load_file(write("data.csv", "Title\n,y,a\n0,no,1\n1,yes,2\n"))
    for note in ("title", "row index", "'no' is read as -1"):
        assert note in caplog.text


@pytest.mark.parametrize(
    "labels", ["1\n-1\n1\n-1", "score\n1\n-1\n1\n-1", "b\na\nb\na", ",0\n0,1\n1,-1\n2,1\n3,-1"]
)
def test_target_file(write, labels):
    features = write("X.csv", "\n".join(",".join(map(str, row)) for row in X))
    assert_clean(features, target_file=write("y.txt", labels))


def test_target_file_is_checked(write):
    features, commas = write("X.csv", "a,b\n1.5,2\n3,4\n"), write("commas", "0,5\n1,5\n")
    with pytest.raises(SuiteError, match="2 rows, but .*short has 1"):
        load_file(features, target_file=write("short", "1\n"))
    with pytest.raises(SuiteError, match="holds a target already"):
        load_file(write("both.csv", CSV), target_file=commas)
    with pytest.raises(SuiteError, match="commas, line 1: .*decimal commas or two columns"):
        load_file(features, target_file=commas)
    assert load_file(features, target_file=commas, decimal=".")[1].tolist() == [[0, 5], [1, 5]]


def test_missing_file(tmp_path):
    with pytest.raises(SuiteError, match="absent.svm: there is no such file"):
        load_file(tmp_path / "absent.svm")
