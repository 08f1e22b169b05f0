import importlib
import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]

# No test may reach a data site.
os.environ["SPARSE_GLM_OFFLINE"] = "1"

NO_SHARED = "the folder of real data is not beside the checkout"


def pytest_addoption(parser):
    parser.addoption(
        "--no-skips", action="store_true", help="Fail where a missing package would skip a test."
    )


def _refuse_skip(node, report):
    skipped = report.skipped and not hasattr(report, "wasxfail")
    if skipped and node.config.getoption("no_skips") and NO_SHARED not in report.longrepr[2]:
        report.outcome, report.longrepr = "failed", f"--no-skips: {report.longrepr[2]}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(item):
    return _refuse_skip(item, (yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return _refuse_skip(collector, (yield))


@pytest.fixture(scope="session")
def root():
    """The checkout, which is also the benchopt benchmark."""
    return ROOT


@pytest.fixture(scope="session")
def shared():
    """Real data and sample inputs kept beside the checkout; they are not distributed."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip(NO_SHARED)
    return folder


@pytest.fixture(scope="session", autouse=True)
def _no_rehearsal():
    """Else whichever test first compiles a kernel would see two fits more than it asked for."""
    with pytest.MonkeyPatch.context() as patch:
        solve = importlib.import_module("ref_solver.solve")
        patch.setattr(solve, "_compile_both_inner_solvers", lambda: None)
        yield
