"""picasso is the rival in the MCP figure, so it must solve the same problem."""

import numpy as np
import pytest

from benchmark_sparse_glm.data.simulate import correlated
from benchmark_sparse_glm.measure import plugins
from benchmark_sparse_glm.suite import benchmark_dir, make_problem

Picasso = plugins.solvers(benchmark_dir())["picasso"].kind


def test_picasso_solves_our_mcp():
    """On an orthogonal design the solution is the firm threshold of the correlations."""
    pytest.importorskip("pycasso")
    rng = np.random.default_rng(0)
    X = np.linalg.qr(rng.standard_normal((200, 50)))[0] * np.sqrt(200)
    problem = make_problem("mcp", X, X @ rng.standard_normal(50) + 3, reg=0.2).with_layout(True)
    z = problem.X.T @ problem.y / 200
    firm = np.sign(z) * np.minimum(abs(z), np.maximum(abs(z) - problem.alpha, 0) / (1 - 1 / 3))
    assert (firm == 0).any() and (firm == z).any() and ((firm != 0) & (firm != z)).any()
    assert Picasso.get_instance().fit(problem, 1e-8).coef == pytest.approx(firm, abs=1e-12)


def test_picasso_reaches_an_alpha_beyond_where_it_ends_its_path():
    pytest.importorskip("pycasso")
    problem = make_problem("mcp", *correlated(100, 500)[:2], reg=0.01).with_layout(True)
    assert problem.evaluate(Picasso.get_instance().fit(problem, 1e-7).coef)["certificate"] < 1e-5
