"""The folds of a cross-validation share the work of their Gram matrices."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from sklearn.model_selection import KFold, LeaveOneOut, ShuffleSplit, TimeSeriesSplit

from ref_solver import LassoCV, path
from ref_solver.datafits import Quadratic
from ref_solver.design import fold_products
from ref_solver.design.fold_products import FoldProducts
from ref_solver.penalties import L1, Groups

from .seams import pose, regression

pytestmark = pytest.mark.filterwarnings("ignore::ref_solver.GridEdgeWarning")


def awkward():
    """One column is far from zero, and another is huge in a single sample."""
    X, y = regression(200, 24)
    X[:, 3] += 1e7
    X[0, 5] = 1e9
    return X, y, np.random.default_rng(1).integers(0, 4, 200) / 2


def trains(splitter, X):
    return [train for train, _ in splitter.split(X)]


@pytest.mark.parametrize("splitter", [KFold(4, shuffle=True, random_state=0), TimeSeriesSplit(3)])
@pytest.mark.parametrize("standardize", [False, True])
def test_a_folds_gram_matrix_is_that_of_its_own_design(splitter, standardize):
    X, y, weights = awkward()
    products = FoldProducts.for_splits(X, weights, trains(splitter, X))
    groups = Groups(L1(1), [[j, 23 - j] for j in range(12)])
    for train in [*trains(splitter, X), np.arange(200)]:
        own = weights * np.isin(np.arange(200), train)
        options = {"fit_intercept": True, "sample_weight": own, "standardize": standardize}
        fit = pose(X, y, Quadratic(), groups, **options)
        columns = fit.problem.design.combine(np.eye(24)) * np.sqrt(fit.problem.loss.weights)
        norms = np.outer(*[np.linalg.norm(columns, axis=1)] * 2)
        for shared in (products, pickle.loads(pickle.dumps(products))):
            gram = shared.gram(fit.problem.design, own, fit.order, fit.scale)
            assert (abs(gram - columns @ columns.T) / norms).max() < 4e-15


def test_other_weights_get_no_gram_matrix():
    X, y = regression(200, 24)
    products, weights = FoldProducts.for_splits(X, None, trains(KFold(4), X)), np.ones(200)
    weights[7] = 2
    design = pose(X, y, Quadratic(), L1(1), sample_weight=weights).problem.design
    assert products.gram(design, weights, None, None) is None


def test_nothing_is_shared_where_it_would_not_pay():
    X, _ = regression(200, 24)
    for splitter in (LeaveOneOut(), ShuffleSplit(5, random_state=0)):
        assert FoldProducts.for_splits(X, None, trains(splitter, X)) is None
    for other in (X.T, sparse.csc_array(X)):
        assert FoldProducts.for_splits(other, None, trains(KFold(4), other)) is None


def test_a_search_multiplies_each_sample_once_and_scores_as_separate_paths_do(monkeypatch):
    X, y = regression(3000, 20)
    sizes, write = [], fold_products.write_products

    def counted(columns, *rest):
        sizes.append(columns.n_samples)
        write(columns, *rest)

    monkeypatch.setattr(fold_products, "write_products", counted)
    search = LassoCV(cv=KFold(4), tol=1e-10).fit(X, y)
    assert sizes == [750] * 4
    for k, (train, test) in enumerate(KFold(4).split(X)):
        options = {"alphas": search.alphas_, "fit_intercept": True, "tol": 1e-10}
        fits = path(X[train], y[train], Quadratic(), L1(1), **options)
        errors = ((fits.coefs @ X[test].T + fits.intercepts[:, None] - y[test]) ** 2).mean(axis=1)
        np.testing.assert_allclose(search.mse_path_[:, k], errors, rtol=1e-8)
