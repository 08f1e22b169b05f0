"""Run `sparse-glm figures` on a copy of the benchmark whose experiments are made tiny."""

import yaml
from click.testing import CliRunner

from benchmark_sparse_glm.cli import main

TINY = "simulated[n_samples=40,n_features=30]"


def figures(*arguments, **options):
    return CliRunner().invoke(main, ["figures", *map(str, arguments), "--out", "out"], **options)


def edit(name, **changes):
    path = f"configs/{name}.yml"
    with open(path) as file:
        config = yaml.safe_load(file)
    with open(path, "w") as file:
        yaml.safe_dump(config | changes, file)
    return config


def shrink(name, **changes):
    """One case on tiny data, with the experiment's own problem and solvers."""
    problem = edit(name)["objective"][0]["glm"]
    first = {key: value[0] if isinstance(value, list) else value for key, value in problem.items()}
    edit(name, **{"dataset": [TINY], "objective": [{"glm": first}], **changes})
