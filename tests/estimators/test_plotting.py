"""The plots draw the numbers that they are given."""

import io
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from ref_solver import ElasticNetCV, LassoCV, path
from ref_solver.datafits import MultiTaskQuadratic, Quadratic
from ref_solver.penalties import L1, Rows
from ref_solver.plotting import plot_cv, plot_path

from .cases import case

pytestmark = pytest.mark.filterwarnings("error")


def drawn(plot, *args, **options):
    """Render a plot. Return its axes and its legend's labels."""
    ax = plot(*args, ax=Figure().subplots(), **options)
    ax.figure.savefig(io.BytesIO(), format="svg")
    return ax, [text.get_text() for text in ax.get_legend().get_texts()]


def test_path_labels_the_largest_features_with_plain_text():
    _, X, y = case("Lasso")
    result = path(X, y, Quadratic(), L1(1), alphas=[0.1, 0, 1, 0.01], fit_intercept=True)
    result = replace(result, converged=np.array([True, False, True, True]))
    names = [r"$\broken{$", "_hidden", *"cdef"]
    ax, labels = drawn(plot_path, result, feature_names=names, n_labels=2)
    assert labels == [*names[:2], "not converged"]
    assert_allclose(ax.lines[2].get_xydata().T, [[0, 0.01, 0.1, 1], result.coefs[[1, 3, 0, 2], 0]])
    assert np.isfinite(ax.lines[1].get_ydata()).sum() == 4 * 4  # the grey rest
    with pytest.raises(ValueError, match="2 names for 6 features"):
        plot_path(result, feature_names=["a", "b"])


@pytest.mark.parametrize("standardize", [False, True])
def test_path_ranks_by_standardised_size(standardize):
    X = np.random.default_rng(0).normal(size=(200, 3))
    y = X @ [1.0, 3.0, 2.0]
    result = path(X * [0.1, 100, 1], y, Quadratic(), L1(1), alphas=[1e-3], standardize=standardize)
    assert drawn(plot_path, result)[1] == ["feature 1", "feature 2", "feature 0"]


def test_path_of_several_tasks_draws_norms():
    _, X, Y = case("MultiTaskLasso")
    result = path(X, Y, MultiTaskQuadratic(), Rows(L1(1)), n_alphas=4)
    ax, labels = drawn(plot_path, result)
    first = int(labels[0].removeprefix("feature "))
    assert_allclose(ax.lines[1].get_ydata(), np.linalg.norm(result.coefs[::-1, first], axis=1))


def test_cv_curve():
    _, X, y = case("Lasso")
    search = LassoCV(n_alphas=5, cv=3).fit(X, y)
    ax, _ = drawn(plot_cv, search)
    assert_allclose(ax.lines[0].get_xydata().T, [search.alphas_, search.mse_path_.mean(axis=1)])
    assert ax.lines[-1].get_xdata()[0] == search.alpha_
    search = ElasticNetCV(l1_ratio=[0.5, 1], n_alphas=5, cv=3, scoring="r2").fit(X, y)
    ax, labels = drawn(plot_cv, search)
    assert labels[:2] == ["l1_ratio = 0.5", "l1_ratio = 1"] and ax.get_ylabel() == "held-out r2"
    assert_allclose(ax.lines[1].get_ydata(), search.cv_scores_[1].mean(axis=1))
    with pytest.raises(ValueError, match="needs a fitted estimator"):
        plot_cv(LassoCV())
