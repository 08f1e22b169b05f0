"""scikit-learn's checks and the pickle format, for the estimators of both interfaces."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.utils.estimator_checks import check_estimator

from ref_solver.compat import skglm, sklearn
from ref_solver.estimators.base import PICKLE_FORMAT

SHORT = {
    "CV": {"alphas": 2, "eps": 0.02, "cv": 2},
    "LogisticRegressionCV": {"Cs": [1], "cv": 2},
    # The checks want a weighted fit and one on repeated rows equal to 1e-7, far below the default.
    "LinearSVC": {"tol": 1e-9},
    "GroupLasso": {"groups": 1},
    "SparseLogisticRegression": {"alpha": 0.01},
    "GeneralizedLinearEstimator": {"penalty": skglm.penalties.L1(0.01)},
    "GeneralizedLinearEstimatorCV": {
        "datafit": skglm.datafits.Quadratic(),
        "penalty": skglm.penalties.L1(1.0),
        "solver": skglm.solvers.AndersonCD(),
        "alphas": [0.1, 0.01],
        "cv": 2,
    },
}
ESTIMATORS = [
    pytest.param(
        getattr(module, name)(**SHORT.get(name, SHORT.get(name[-2:], {}))),
        id=f"{module.__name__.rpartition('.')[2]}.{name}",
    )
    for module in (sklearn, skglm)
    for name in module.__all__
    if name[0].isupper()
]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning", "ignore:y has only times")
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_check_estimator(estimator):
    results = check_estimator(estimator, on_fail=None)
    assert not {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"}
    assert sum(result["status"] == "passed" for result in results) > 35


@pytest.mark.parametrize("estimator", [sklearn.Lasso(0.1), skglm.GeneralizedLinearEstimator()])
def test_a_pickle_has_its_format(estimator):
    X = np.random.default_rng(0).normal(size=(20, 3))
    model = clone(estimator).fit(X, 5 * X[:, 0])
    assert (pickle.loads(pickle.dumps(model)).predict(X) == model.predict(X)).all()
    state = model.__getstate__()
    assert state["_format"] == PICKLE_FORMAT
    with pytest.raises(ValueError, match="pickled in format"):
        clone(estimator).__setstate__(state | {"_format": PICKLE_FORMAT + 1})
