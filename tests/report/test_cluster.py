"""The shipped parallel configs, run by benchopt itself. Everything stays on loopback."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from benchmark_sparse_glm.results import read_results, time_to_accuracy

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses signals and shell scripts")

PATIENCE = 300  # seconds before a hang counts as a failure

# scikit-learn's Lasso, but it signs each fit, and can hang once in the middle of a curve.
PROBE = """
import os, time
from pathlib import Path
from sklearn.linear_model import Lasso
from benchmark_sparse_glm.suite import Solution, SuiteSolver

HERE = Path(__file__).parents[1]

class Solver(SuiteSolver):
    name = "probe"
    problems = ("lasso",)

    def fit(self, problem, tol):
        (HERE / f"fit-by-{os.getpid()}").write_text(os.environ.get("MKL_NUM_THREADS", ""))
        if problem.X.shape[0] == 30 and problem.reg == 0.5 and tol < 1e-2:
            try:
                (HERE / "trap").rename(HERE / f"hung-{os.getpid()}")
                time.sleep(3600)
            except FileNotFoundError:
                pass
        lasso = Lasso(problem.alpha, fit_intercept=False, tol=tol, max_iter=10_000)
        return Solution(lasso.fit(problem.X, problem.y).coef_)
"""

# Stand-ins for SLURM: they keep the batch script, and run its tasks here, one after the other.
# sbatch must return first, since submitit only then puts the tasks' inputs in place.
SBATCH = r"""#!/bin/bash
cp "$1" submitted.sh
last=$(sed -n 's/^#SBATCH --array=0-\([0-9]*\).*/\1/p' "$1")
for task in $(seq 0 "$last"); do
  SLURM_JOB_ID=$((7 + task)) SLURM_ARRAY_JOB_ID=7 SLURM_ARRAY_TASK_ID=$task \
    SLURM_JOB_NODELIST=localhost bash submitted.sh
done </dev/null >slurm.log 2>&1 &
echo "Submitted batch job 7"
"""
SRUN = """#!/bin/bash
while [[ $1 == --* ]]; do
  case $1 in --output|--error) shift;; esac
  shift
done
exec "$@"
"""


@pytest.fixture
def start(bench, tmp_path):
    """Starts a command of this environment in the benchmark, and ends it with the test."""
    (bench / "solvers/probe.py").write_text(PROBE)
    (bench / "outputs").mkdir()
    processes = []

    def start(name, *arguments, **variables):
        log = tmp_path / f"{len(processes)}.log"
        with log.open("w") as stream:
            process = subprocess.Popen(
                [Path(sys.executable).with_name(name), *arguments],
                cwd=bench,
                env=os.environ | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)} | variables,
                stdout=stream,
                stderr=subprocess.STDOUT,
            )
        process.log = log
        processes.append(process)
        return process

    yield start
    for process in reversed(processes):
        process.kill()
        process.wait()


def race(start, config, regs, **variables):
    data = "simulated[n_samples=30,n_features=60]"
    options = f"-s probe -d {data} -o glm[problem=lasso,reg={regs}] --no-plot --output run"
    parallel = f"--parallel-config=configs/parallel/{config}.yml"
    return start("benchopt", "run", ".", *options.split(), parallel, **variables)


def finish(run, bench, curves):
    """Every curve is there, whole, and once."""
    assert run.wait(PATIENCE) == 0, run.log.read_text()
    results = read_results(bench / "outputs/run.parquet")
    reached = time_to_accuracy(results, 1e-8)
    assert len(reached) == curves
    assert (reached["certificate"] <= 1e-8).all()
    assert not results.duplicated(["objective_name", "stop_val"]).any()


def pids(bench, prefix):
    return {int(file.name.rpartition("-")[2]) for file in bench.glob(f"{prefix}-*")}


def test_a_dask_run_survives_a_killed_worker(start, bench):
    pytest.importorskip("distributed")
    shared = "--scheduler-file=outputs/scheduler.json --host=127.0.0.1 --no-dashboard"
    shared += " --dashboard-address=127.0.0.1:0"
    start("dask", "scheduler", "--port=0", *shared.split())
    workers = [start("dask", "worker", "--nthreads=1", "--no-nanny", *shared.split()) for _ in "ab"]
    (bench / "trap").touch()
    run = race(start, "dask", "[0.5,0.4,0.3,0.2]")

    deadline = time.monotonic() + PATIENCE
    while not pids(bench, "hung"):
        assert run.poll() is None and time.monotonic() < deadline, run.log.read_text()
        time.sleep(0.1)
    (victim,) = [worker for worker in workers if worker.pid in pids(bench, "hung")]
    victim.kill()

    finish(run, bench, curves=4)
    assert victim.wait() == -signal.SIGKILL
    assert pids(bench, "fit-by") == {worker.pid for worker in workers}


def test_local_dask_fits_in_other_processes(start, bench):
    pytest.importorskip("distributed")
    run = race(start, "dask-local", "[0.5,0.2]")
    finish(run, bench, curves=2)
    assert pids(bench, "fit-by")
    assert run.pid not in pids(bench, "fit-by")


def test_the_slurm_script_asks_for_whole_nodes_and_runs(start, bench, tmp_path):
    pytest.importorskip("submitit")
    (tools := tmp_path / "tools").mkdir()
    for name, text in {"sbatch": SBATCH, "srun": SRUN, "sacct": "#!/bin/sh\n"}.items():
        (tools / name).write_text(text)
        (tools / name).chmod(0o755)
    path = f"{tools}{os.pathsep}{os.environ['PATH']}"
    finish(race(start, "slurm", "[0.5,0.2]", PATH=path, MKL_NUM_THREADS="2"), bench, curves=2)

    script = (bench / "submitted.sh").read_text().splitlines()
    for option in ("exclusive", "time=02:00:00", "cpus-per-task=1", "mem=32G", "array=0-1%2"):
        assert f"#SBATCH --{option}" in script
    assert [file.read_text() for file in bench.glob("fit-by-*")] == ["1", "1"]


@pytest.mark.skipif(shutil.which("srun") is not None, reason="SLURM is installed")
@pytest.mark.parametrize(
    "line",
    [
        "benchopt run . -d simulated -s probe --parallel-config configs/parallel/slurm.yml",
        "benchopt run . --config on-slurm.yml",
        "sparse-glm figures admm --parallel-config configs/parallel/slurm.yml",
        "python on_slurm.py",
    ],
)
def test_slurm_without_srun_starts_nothing(start, bench, line):
    config = "configs/parallel/slurm.yml"
    (bench / "on-slurm.yml").write_text(
        f"dataset: simulated\nsolver: probe\nparallel-config: {config}"
    )
    (bench / "on_slurm.py").write_text(
        "from benchopt import run_benchmark\n"
        f"run_benchmark('.', ['probe'], dataset_names=['simulated'], parallel_config={config!r})"
    )
    run = start(*line.split())
    assert run.wait(PATIENCE) != 0 and "`srun` is not on the PATH" in run.log.read_text()
    assert not pids(bench, "fit-by") and not [*bench.glob("benchopt_run/*")]


def test_the_documented_dask_commands_listen_on_loopback_alone(start, bench, root):
    pytest.importorskip("distributed")
    page = (root / "docs/cluster.md").read_text(encoding="utf-8")
    scheduler, worker = (line.split() for line in re.findall(r"^dask .*", page, re.MULTILINE))
    for words in (scheduler, worker):  # checked before anything listens
        assert "--host 127.0.0.1 --dashboard-address 127.0.0.1:0" in " ".join(words)
    started = [start(*scheduler, "--port=0"), start(*worker)]
    deadline = time.monotonic() + PATIENCE
    while "Registered to" not in started[1].log.read_text():
        assert started[1].poll() is None and time.monotonic() < deadline
        time.sleep(0.1)
    parents = [psutil.Process(process.pid) for process in started]
    sockets = [c for p in (*parents, *parents[1].children()) for c in p.net_connections()]
    started[1].terminate()  # the nanny then ends its worker
    started[1].wait(PATIENCE)
    assert {c.laddr.ip for c in sockets if c.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
