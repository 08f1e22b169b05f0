"""Hooks for `benchopt test`."""

import os

import pytest

os.environ["SPARSE_GLM_OFFLINE"] = "1"  # the tests load every data set; download none


def check_test_solver_run(solver):
    """benchopt fails a solver that skips every case, so set aside the optional ones first."""
    if reason := getattr(solver, "missing", lambda: None)():
        pytest.skip(reason)
