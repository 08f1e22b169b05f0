"""objective.py, as benchopt loads, copies and installs it."""

import copy
import subprocess
import sys
import weakref

import numpy as np
import pytest
from benchopt.benchmark import Benchmark
from scipy import sparse

from benchmark_sparse_glm.suite import load_problems, make_problem


@pytest.fixture
def Objective(root):
    return Benchmark(root).get_benchmark_objective()


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    return {"X": sparse.csc_matrix(rng.standard_normal((30, 12))), "y": rng.standard_normal(30)}


def posed(Objective, data, **parameters):
    objective = Objective.get_instance(**parameters)
    assert objective.skip(**data) == (False, None)
    return objective


def test_every_problem_and_parameter_can_be_selected(Objective, data):
    assert Objective.get_all_parameter_values("problem") == sorted(load_problems())
    for name, kind in load_problems().items():
        given = {**data, "y": data["X"][:, :2].toarray()} if kind.multitask else data
        given = {**given, "simulated": True}
        objective = posed(Objective, given, problem=name, **kind.defaults)
        row = objective.evaluate_result(**objective.get_one_result())
        assert row["certificate"] > 0.1
        assert {key: row[key] for key in kind.defaults} == kind.defaults
        assert set(kind.defaults) < set(Objective.parameters)


def test_copies_share_one_problem_and_only_the_latest_is_kept(Objective, data):
    first = posed(Objective, data, problem="mcp")
    twin = copy.copy(first)
    twin.skip(**data)
    assert twin.get_objective()["problem"] is first.get_objective()["problem"]

    scaled = weakref.ref(first.get_objective()["problem"].X)
    row = first.evaluate_result(coef=np.ones(12))
    other = posed(Objective, {**data, "y": -data["y"]}, problem="mcp")
    assert scaled() is None
    assert other.evaluate_result(coef=np.ones(12)) != row
    assert first.evaluate_result(coef=np.ones(12)) == row


def test_a_problem_copies_no_more_of_the_data_than_it_changes(data):
    X = data["X"]
    lasso, mcp = (make_problem(name, X, data["y"]) for name in ("lasso", "mcp"))
    assert np.shares_memory(lasso.with_layout(False).X.data, X.data)
    assert np.shares_memory(mcp.with_layout(False).X.data, mcp.X.data)
    assert np.shares_memory(mcp.X.indices, X.indices)


@pytest.mark.parametrize("hide_library", [False, True])
def test_requirements_name_the_checkout_even_before_it_is_installed(root, hide_library):
    script = f"""
import sys
if {hide_library}:
    sys.modules["benchmark_sparse_glm"] = None
from benchopt.benchmark import Benchmark
objective = Benchmark(sys.argv[1]).get_benchmark_objective()
print(objective.name, objective.is_installed(quiet=True), objective.requirements)
"""
    done = subprocess.run([sys.executable, "-c", script, root], capture_output=True, text=True)
    assert done.stdout.strip() == f"glm {not hide_library} ['pip::-e {root.as_uri()}']", done.stderr
