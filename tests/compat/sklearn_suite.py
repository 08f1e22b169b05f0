"""Run the installed scikit-learn's coordinate descent tests on `ref_solver.compat.sklearn`.

    python tests/compat/sklearn_suite.py [pytest's options]

It counts the failures by cause, and fails if a test that is not in `DIFFERENCES` does.
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

import pytest
from sklearn import linear_model

from ref_solver.compat import sklearn as ours

FILES = ["test_coordinate_descent.py", "test_sparse_coordinate_descent.py"]
MISSING, UNEXPLAINED = "a missing name or argument", "unexplained"
#: The tests that are known to fail, by cause, as of scikit-learn 1.9.
DIFFERENCES = {
    "another wording of the same error or warning": """
        test_enet_nonfinite_params test_lassocv_alphas_validation test_enet_l1_ratio
        test_multi_task_lasso_and_enet test_enet_coordinate_descent_raises_convergence
        test_sparse_enet_coordinate_descent""",
    "a warning that does not apply here": """
        test_lasso_alpha_warning test_overridden_gram_matrix
        test_path_function_deprecated_n_alphas""",
    "scikit-learn's own workings": """
        test_lassoCV_does_not_set_precompute test_warm_start_convergence test_check_input_false
        test_enet_copy_X_False_check_input_False
        test_warm_start_convergence_with_regularizer_decrement""",
    "two results, both within `tol`, that differ in their last digits": """
        test_lasso_dual_gap test_sparse_dense_equality test_sparse_dense_descent_paths
        test_enet_ridge_consistency""",
}


class Substitution:
    """A pytest plug-in that puts our names in, and sorts the outcomes."""

    def __init__(self):
        self.counts = Counter()

    def pytest_configure(self):
        for name in ours.__all__:
            if hasattr(linear_model, name):
                setattr(linear_model, name, getattr(ours, name))

    def pytest_collection_modifyitems(self, items):
        assert all(item.module.Lasso is ours.Lasso for item in items)

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(self, item, call):
        if call.excinfo is not None:
            self.counts[cause(item.originalname, call.excinfo)] += 1
        elif call.when == "call":
            self.counts["passed"] += 1


def cause(test, error):
    if error.errisinstance(pytest.skip.Exception):
        return "skipped"
    if error.errisinstance((AttributeError, ImportError)) or (
        error.errisinstance(TypeError) and "argument" in str(error.value)
    ):
        return MISSING
    return next((why for why, tests in DIFFERENCES.items() if test in tests.split()), UNEXPLAINED)


def main(options):
    folder, plugin = Path(linear_model.__file__).parent / "tests", Substitution()
    with tempfile.TemporaryDirectory() as empty:  # so that this project's settings do not apply
        settings = Path(empty, "pytest.ini")
        settings.touch()
        arguments = ["-q", "--tb=line", "-p", "no:cacheprovider", "-c", str(settings), *options]
        status = pytest.main([*arguments, *(str(folder / file) for file in FILES)], [plugin])
    for outcome, count in plugin.counts.most_common():
        print(f"{count:4} {outcome}")
    ran = status in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED)
    return 0 if ran and not plugin.counts[MISSING] + plugin.counts[UNEXPLAINED] else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
