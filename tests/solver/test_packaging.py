"""Imports point one way, kernels are cached safely, and the wheel holds the whole benchmark."""

import ast
import os
import subprocess
import sys
import tomllib

import numba
import pytest
from click.testing import CliRunner

from benchmark_sparse_glm.cli import main
from benchmark_sparse_glm.suite.copying import PARTS
from ref_solver import _jit, datafits, penalties

LIBRARIES = {"numpy", "scipy", "numba", "llvmlite", "threadpoolctl", "tqdm", "ref_solver"}
EXTRA_LIBRARIES = {
    "estimators": {"sklearn", "joblib"},
    "compat": {"sklearn", "joblib"},
    "inference": {"sklearn"},
    "_dask": {"dask"},  # once it is given a dask array
    "design": {"dask", "distributed"},  # likewise
    "plotting": {"matplotlib"},
    "_frames": {"pandas", "polars"},  # once it is given a frame
}
# A part of ref_solver may import only from its own layer and those before it.
LAYERS = [
    {"_typing", "_lazy", "_validation", "_cache", "_jit", "_by_reference", "_threads", "_dask"},
    {"result", "strategy", "_atomic"},
    {"datafits"},
    {"penalties"},
    {"_frames", "_names"},
    {"design"},
    {"engine"},
    {"_lay_out", "_square_root", "_degenerate", "_redundant"},
    {"_fit", "_early_stop", "solve", "path"},
    {"__init__", "checks", "plotting", "estimators", "precompile"},
    {"compat", "inference"},
]


def imports(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, file
            for alias in node.names:
                private = node.module == "ref_solver" and alias.name.startswith("_")
                yield node.module.split(".") + [alias.name] * private


def test_the_solver_stands_alone_and_its_imports_point_one_way(root):
    layer = {part: rank for rank, parts in enumerate(LAYERS) for part in parts}
    for file in (root / "ref_solver").rglob("*.py"):
        part = file.relative_to(root / "ref_solver").parts[0].removesuffix(".py")
        allowed = LIBRARIES | sys.stdlib_module_names | EXTRA_LIBRARIES.get(part, set())
        for top, *rest in imports(file):
            assert top in allowed, f"{file} imports {top}"
            if top == "ref_solver":
                assert layer[rest[0] if rest else "__init__"] <= layer[part], f"{file}: {rest}"


# The same for the engine. The paper's folder comes before all that is tuned.
ENGINE = (
    "shortcut penalty problem model optimality paper support quadratic newton growth continuation "
    "active_set planner outer compression assembly"
)


def test_the_engine_names_no_datafit_and_no_penalty(root):
    kinds = set(datafits.__all__ + penalties.__all__) - {"Datafit", "Loss", "Penalty"}
    for file in (root / "ref_solver" / "engine").rglob("*.py"):
        nodes = list(ast.walk(ast.parse(file.read_text(encoding="utf-8"))))
        names = {getattr(node, field, None) for node in nodes for field in ("id", "attr", "name")}
        assert not names & kinds, file


def test_the_engines_imports_point_one_way(root):
    order, folder = ENGINE.split(), root / "ref_solver" / "engine"
    for file in set(folder.rglob("*.py")) - {folder / "__init__.py"}:
        part = file.relative_to(folder).parts[0].removesuffix(".py")
        for name in imports(file):
            assert name[1:2] != ["strategy"] or part == "assembly", f"{file} asks for the mode"
            if name[:2] == ["ref_solver", "engine"]:
                assert order.index(name[2]) <= order.index(part), f"{file}: {name}"


def test_every_model_fits_without_compilation():
    script = """
import numpy as np
from scipy import sparse
from ref_solver import Strategy, datafits as d, path, penalties as p, solve
rng = np.random.default_rng(0)
X = rng.normal(size=(20, 4)) * (rng.random((20, 4)) < 0.7) * [1, 1, 5, 0]
y = X[:, 0] + rng.normal(size=20)
for M in (X, sparse.csc_array(X)):
    for target, *model in (
        (y, d.Quadratic(), p.Groups(p.MCP(0.1), 2)),
        (np.sign(y), d.Logistic(), p.L05(0.01)),
        (np.sign(y), d.SVMDual(), p.Box(0, 1)),
        (np.arange(20) % 3, d.Multinomial(), p.L1(0.05)),
        (np.c_[np.exp(y), np.ones(20)], d.Cox(), p.L1L2(0.05)),
    ):
        print(solve(M, target, *model).objective)
    print(solve(M, y, d.Quadratic(), p.L1(0.1), strategy=Strategy.paper()).objective)
    print(*path(M, y, d.Quadratic(), p.L1(1), n_alphas=12, fit_intercept=True).objectives)
"""
    command = [sys.executable, "-W", "error", "-c", script]
    plain, compiled = (
        subprocess.check_output(command, env={**os.environ, "NUMBA_DISABLE_JIT": switch}).split()
        for switch in "10"
    )
    assert list(map(float, plain)) == pytest.approx(list(map(float, compiled)), rel=1e-4)


def test_a_new_process_compiles_nothing_and_loads_no_scikit_learn():
    script = """
import sys
import numpy as np
from numba.core.event import install_recorder
from ref_solver import solve
from ref_solver.datafits import Quadratic
from ref_solver.penalties import L1
with install_recorder("numba:run_pass") as passes:
    assert solve(np.eye(3), [1.0, 2, 3], Quadratic(), L1(0.1)).converged
assert "sklearn" not in sys.modules and "pandas" not in sys.modules
"""
    exec(script.replace('assert "sklearn"', "#"), {})  # fills the cache
    subprocess.run([sys.executable, "-c", script + "assert not passes.buffer"], check=True)


def test_an_edit_to_a_callee_in_another_file_reaches_the_cache(root, tmp_path):
    package = tmp_path / "ref_solver"
    package.mkdir()
    (package / "__init__.py").touch()
    for name in ("_jit.py", "_cache.py"):
        (package / name).write_bytes((root / "ref_solver" / name).read_bytes())
    (package / "caller.py").write_text(
        "from ref_solver._jit import kernel\nfrom ref_solver.callee import g\n"
        "@kernel\ndef f(): return g()\nprint(f())"
    )
    for answer in ("1", "22"):
        source = f"from ref_solver._jit import inline\n@inline\ndef g(): return {answer}"
        (package / "callee.py").write_text(source)
        command = [sys.executable, "-c", "import ref_solver.caller"]
        environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
        output = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
        assert output.strip() == answer
    assert list(package.rglob("*.nbc"))


def test_kernels_compile_where_no_cache_can_be_written():
    scope = {}
    exec("def double(x): return 2 * x", scope)  # without a file numba finds no cache folder
    with pytest.raises(RuntimeError, match="no locator"):
        numba.njit(cache=True)(scope["double"])
    assert _jit.kernel(scope["double"])(2) == 4


def test_the_wheel_carries_what_init_copies(root):
    build = tomllib.loads((root / "pyproject.toml").read_text())["tool"]["hatch"]["build"]
    assert set(build["targets"]["wheel"]["force-include"]) == set(PARTS)


def test_init_copies_the_benchmark_and_overwrites_nothing(root, tmp_path):
    folder = tmp_path / "my benchmark"
    done = CliRunner().invoke(main, ["init", str(folder)])
    assert done.exit_code == 0 and f"'{folder}'" in done.output
    assert {file.name for file in folder.iterdir()} == set(PARTS)
    (folder / "objective.py").write_text("mine")
    refused = CliRunner().invoke(main, ["init", str(folder)])
    assert refused.exit_code == 2 and refused.output.count("\n") == 1
    assert (folder / "objective.py").read_text() == "mine"


@pytest.mark.parametrize("name", main.list_commands(None))
def test_every_command_has_an_example_and_one_line_errors(name):
    assert (
        f"sparse-glm {name}"
        in CliRunner().invoke(main, [name, "--help"]).output.split("Example")[1]
    )
    mistake = CliRunner().invoke(main, [name, "--no-such-option"])
    assert mistake.exit_code == 2 and mistake.output.count("\n") == 1
