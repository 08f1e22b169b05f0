import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]

# No test may reach a data site.
os.environ["SPARSE_GLM_OFFLINE"] = "1"


@pytest.fixture(scope="session")
def root():
    """The checkout, which is also the benchopt benchmark."""
    return ROOT


@pytest.fixture(scope="session")
def shared():
    """Real data and sample inputs kept beside the checkout; they are not distributed."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("the folder of real data is not beside the checkout")
    return folder
