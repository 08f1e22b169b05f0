"""Pickles hold parameters and plain arrays, and those of earlier versions still load."""

import io
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sklearn.base import clone

from ref_solver import Lasso
from ref_solver.estimators import base
from ref_solver.plotting import plot_cv

from .cases import MODELS, case, each

# A dict of name: (fitted estimator, X, its predictions), for each of `cases.MODELS`.
# Never write it again: add a file for each new format.
FORMAT_1 = Path(__file__).with_name("format_1.pickle")
# The same for format 2, with frames, strata and offsets: (estimator, X, keywords, predictions).
FORMAT_2 = Path(__file__).with_name("format_2.pickle")


@each()
def test_the_fitted_state_is_plain(name):
    model, X, y = case(name)
    copy = pickle.loads(pickle.dumps(model.fit(X, y)))
    assert (copy.predict(X) == model.predict(X)).all() and vars(copy).keys() == vars(model).keys()
    for key in vars(copy).keys() - copy.get_params(deep=False).keys():
        assert key.endswith("_") and type(getattr(copy, key)) in (np.ndarray, float, int, bool)


def test_a_pickle_names_no_class_but_the_estimators():
    modules = set()

    class Spy(pickle.Unpickler):
        def find_class(self, module, name):
            modules.add(module.partition(".")[0] if "numpy" in module else name)
            return super().find_class(module, name)

    model, X, y = case("LassoCV")
    Spy(io.BytesIO(pickle.dumps(model.fit(X, y)))).load()
    assert modules == {"numpy", "LassoCV"}


@pytest.mark.filterwarnings("error")
def test_pickles_of_format_1_predict_and_refit():
    stored = pickle.loads(FORMAT_1.read_bytes())
    assert stored.keys() <= MODELS.keys() and len(stored) == 16
    for name, (model, X, predicted) in stored.items():
        np.testing.assert_allclose(model.predict(X), predicted)
        np.testing.assert_allclose(model.fit(*case(name)[1:]).predict(X), predicted, atol=1e-4)


@pytest.mark.filterwarnings("error")
def test_pickles_of_format_2_predict_and_keep_their_paths():
    stored = pickle.loads(FORMAT_2.read_bytes())
    for model, columns, keywords, predicted in stored.values():
        X = pd.DataFrame(columns)
        np.testing.assert_allclose(model.predict(X, **keywords), predicted)
        assert repr(clone(model)) == repr(model)
        if hasattr(model, "cv_scores_"):
            np.testing.assert_allclose(model.at("best").predict(X, **keywords), predicted)
            assert plot_cv(model, ax=Figure().subplots()).lines
    assert stored["LassoCV"][0].eps is None and stored["CoxEstimatorCV"][0].eps == 0.1


def test_a_later_format_is_refused(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(base, "PICKLE_FORMAT", 99)
        stored = pickle.dumps(Lasso())
    with pytest.raises(ValueError, match="pickled in format 99"):
        pickle.loads(stored)


def test_format_1_takes_the_defaults_of_later_parameters():
    for model, _, _ in pickle.loads(FORMAT_1.read_bytes()).values():
        assert vars(model).keys() >= model.get_params(deep=False).keys()
        assert repr(clone(model)) == repr(model) and "relax" not in repr(model)
        assert model.__getstate__()["_format"] == 3
        if hasattr(model, "cv_scores_"):
            with pytest.raises(AttributeError, match="pickled without its path"):
                model.at("best")
