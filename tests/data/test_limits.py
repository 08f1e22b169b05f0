import gzip
import subprocess
import sys
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from benchmark_sparse_glm import load_file
from benchmark_sparse_glm.data import libsvm, source
from benchmark_sparse_glm.errors import SuiteError

CAPPED = """
import resource, sys, psutil
from benchmark_sparse_glm import load_file
from benchmark_sparse_glm.errors import SuiteError
load_file(sys.argv[1])
memory = psutil.Process().memory_info().data + 2**28
seconds = round(sum(psutil.Process().cpu_times()[:2])) + 10
resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))
resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
for path in sys.argv[2:]:
    try:
        load_file(path, max_bytes=2**28)
    except SuiteError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")
def test_past_a_limit_a_file_is_refused_within_capped_memory_and_processor_time(write, tmp_path):
    with zipfile.ZipFile(tmp_path / "zeros.npz", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as z:
        z.writestr("X.npy", bytes(2**28 + 1))
    files = {
        write("index.svm", "1 2000000000:1\n"): "max_features",
        write("line.svm.gz", gzip.compress(b"1" * 2**20) * 200): "max_line_bytes",
        write("rows.svm.gz", gzip.compress(b"1 1:1\n" * 2**18) * 1000): "max_bytes",
        tmp_path / "zeros.npz": "max_bytes",
    }
    command = [sys.executable, "-c", CAPPED, write("small.svm", "1 1:1\n"), *files]
    messages = subprocess.check_output(command, text=True).splitlines()
    for message, limit in zip(messages, files.values(), strict=True):
        assert f"raise {limit}" in message


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")
def test_data_too_large_for_the_memory_is_refused_with_the_limit_named(write, tmp_path):
    pq.write_table(
        pa.table({"y": pa.repeat(True, 2**23), "a": pa.repeat(True, 2**23)}), tmp_path / "t"
    )
    files = [
        write("table.gz", gzip.compress(b"y,a,b\n") + gzip.compress(b"1,2,3\n" * 2**18) * 100),
        write("rows.svm.gz", gzip.compress(b"1 1:1 2:1\n" * 2**18) * 60),
        write("wide.svm", "1 49000000:1\n"),  # no count foretells this: an allocation fails
        tmp_path / "t",
    ]
    script = CAPPED.replace("data + 2**28", "data + 2**26")
    command = [sys.executable, "-c", script, write("small.svm", "1 1:1\n"), *files]
    messages = subprocess.check_output(command, text=True).splitlines()
    for message, file in zip(messages, files, strict=True):
        assert message.startswith(
            f"{file}: its data does not fit in the memory limit set by ulimit"
        )


@pytest.mark.parametrize(
    ("limit", "needed"), [("max_features", 30), ("max_line_bytes", 6), ("max_bytes", 13)]
)
def test_limits_are_adjustable(write, limit, needed):
    path = write("data.svm", "1 1:1\n2 30:1\n")
    assert load_file(path, **{limit: needed})[0].shape == (2, 30)
    with pytest.raises(SuiteError, match=limit):
        load_file(path, **{limit: needed - 1})


def test_the_feature_limit_admits_every_libsvm_set():
    assert max(published.shape[1] for published in libsvm.SETS.values()) < source.MAX_FEATURES
