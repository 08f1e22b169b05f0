"""scikit-learn's own checks, on every estimator."""

import pytest
from sklearn.base import clone, is_classifier
from sklearn.utils.estimator_checks import check_estimator, estimator_checks_generator

from ref_solver import estimators as e

# Two folds and a short grid keep these quick; they run the same code as the defaults.
SHORT = {"n_alphas": 2, "eps": 0.02, "cv": 2}
NAMES = [name for name in e.__all__ if not name.startswith("Cox")]  # see tests/survival
ESTIMATORS = [getattr(e, name)(**SHORT if name.endswith("CV") else {}) for name in NAMES]

# The only excused checks, for classifiers and searches at the default tol. All pass at a tight one.
EXCUSED = dict.fromkeys(
    [f"check_sample_weight_equivalence_on_{kind}_data" for kind in ("dense", "sparse")],
    "They want two fits equal to 1e-7, but a gap of tol bounds the coefficients only by its square "
    "root, and repeating rows changes the iterates.",
)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_check_estimator(estimator):
    excused = EXCUSED if is_classifier(estimator) or hasattr(estimator, "cv") else None
    results = check_estimator(estimator, expected_failed_checks=excused, on_fail=None)
    assert not {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"}
    assert sum(result["status"] == "passed" for result in results) > 50


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
@pytest.mark.filterwarnings("ignore::ref_solver.ConvergenceWarning")  # tol is at rounding level
def test_the_excused_checks_pass_at_a_tight_tolerance(estimator):
    checks = estimator_checks_generator(clone(estimator).set_params(tol=1e-16))
    excused = [(model, check) for model, check in checks if check.func.__name__ in EXCUSED]
    assert len(excused) == len(EXCUSED)
    for model, check in excused:
        check(model)
