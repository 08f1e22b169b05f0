"""`sparse-glm speed`: plans, plug-ins, stored tables, and what it writes."""

import dataclasses
import gzip
import json
import re
import shutil

import numpy as np
import pytest
from click.testing import CliRunner

from benchmark_sparse_glm.cli import main
from benchmark_sparse_glm.measure import plugins
from benchmark_sparse_glm.measure.record import Entry, fastest, read_table
from benchmark_sparse_glm.measure.speed import page, run
from benchmark_sparse_glm.measure.speed.leaderboard import leaderboard
from benchmark_sparse_glm.measure.speed.plan import read_plan
from benchmark_sparse_glm.suite import load_problems

KEY = "lasso log1p-a|b 0.1"
# So that no solver is stopped, however slow the machine.
NO_LIMITS = "--cap=1e5", "--lead=1e6", "--reach=1e6"


def invoke(*arguments):
    return CliRunner().invoke(main, ["speed", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture
def speed(tmp_path):
    rng = np.random.default_rng(0)
    X, scores = rng.poisson(1, (30, 40)), rng.standard_normal(30)
    np.savez(tmp_path / "a|b.npz", X=X, y=np.sign(scores - np.median(scores)))

    def speed(*extra, peer="sklearn-random"):
        options = ["--counts", tmp_path / "a|b.npz", "--data", "log1p-a|b", "--reg", "0.1"]
        options += ["--plan", "short", "--peer", peer, "--out", tmp_path / "table.json"]
        return invoke(*options, *NO_LIMITS, *extra)

    return speed


@pytest.fixture
def released(format_1, tmp_path):
    path = tmp_path / "table.json"
    path.write_bytes(gzip.decompress((format_1 / "speed.json.gz").read_bytes()))
    return path


def test_the_first_releases_plans_keep_their_cases(root, released):
    files = [root / f"{name}.npz" for name in ("reuters", "newsgroups", "leukemia")]
    keys = {}
    for name in ("full", "half", "short"):
        plan = read_plan(name)
        selected = plan.select(root, files=plan.add_files(files, files[:2]))
        keys[name] = {planned.case.name for planned in selected}
    assert keys["half"] == set(json.loads(released.read_text())["cases"])
    assert (len(keys["full"]), len(keys["short"])) == (8 * 3 * 13, 8 * 2)
    assert keys["half"] < keys["full"] and keys["short"] < keys["full"]


def test_the_default_plan_covers_each_kind_of_work_on_installable_data(root):
    plan = read_plan("default")
    cases = plan.select(root)
    for problems in page.WORK.values():
        assert {case.work for case in cases} >= set(problems)
        assert {case.held_out for case in cases if case.work in problems} == {False, True}
    for case in cases:
        load_problems()[case.work].resolve(**case.case.parameters)
    marks = {}
    for source in plan.data.values():
        assert source["name"] in plugins.datasets(root) and not source.get("needs_files")
        key = source["name"], source.get("seed")
        assert marks.setdefault(key, "held_out" in source) == ("held_out" in source)
    assert sum(marks.values()) >= len(marks) / 3


def test_options_select_from_the_default_plan_and_add_to_it(root):
    def keys(*arguments, **options):
        return [planned.case.name for planned in plan.select(root, *arguments, **options)]

    plan = read_plan("default")
    assert keys(["lasso"], ["ames"], reg=[0.5], fit_intercept=[False]) == ["lasso ames 0.5"]
    assert keys(["scad"], ["cells"]) == ["scad cells 0.01 intercept"]
    files = plan.add_files([root / "mine.svm"], [])
    assert "svm mine 1" in keys(files=files) and "svm cells 0.1" in keys(files=files)


def test_a_named_peer_brings_its_variants_and_nothing_else(root):
    def names(*asked):
        return {plugin.name for plugin in plugins.peers(root, asked)}

    assert names("sklearn") >= {"sklearn", "sklearn-random", "sklearn-liblinear"}
    assert names("blitz") == {"blitz"}
    assert names() == set(plugins.solvers(root)) - {"skglm", "skglm-paper"}


def test_a_users_file_and_each_sampling_strategy_are_raced(speed, bench, root, tmp_path):
    text = (root / "docs/adding.md").read_text(encoding="utf-8")
    source = re.search(r"```python\n(# solvers/ista\.py\n.*?)```", text, re.DOTALL)[1]
    (bench / "solvers/ista.py").write_text(source)
    (bench / "solvers/broken.py").write_text("import no_such_package")
    assert "broken.py does not load" in speed(peer="broken").output
    result = speed("--work=lasso", "--work=svm", "--peer=l-bfgs-b", peer="ista")
    assert result.exit_code == 0, result.output
    rows = read_table(tmp_path / "table.json").rows
    assert "ista " in result.output.splitlines()[0] and "| l-bfgs-b " in result.output
    for key, peer in ((KEY, "ista"), ("svm log1p-a|b 0.1", "l-bfgs-b")):
        assert not rows[key].uncertified and rows[key].needs_files
        error, gap = (entries[peer] for entries in rows[key].measures.values())
        assert error.status == gap.status == "reached" and 1 < error.budget <= gap.budget


def test_another_subject_faces_our_solver_and_its_table_serves_both(speed, tmp_path):
    result = speed("--subject=fista")
    assert "Speed-up of fista" in result.output and "| skglm (ours) " in result.output
    row = read_table(tmp_path / "table.json").rows[KEY]
    assert set(row.headline) == {"fista", "skglm", "sklearn-random"}
    assert (row.subject, row.published) == ("fista", ["sklearn-random"])
    assert "Speed-up of skglm (ours)" in speed("--peer=fista").output
    assert read_table(tmp_path / "table.json").rows[KEY] == row
    assert "no solver 'cd'" in invoke("show", tmp_path / "table.json", "--subject=cd").output


def test_the_leaderboard_counts_stopped_and_failed_runs_as_bounds():
    def race(**times):
        return {name: Entry(status, time=t) for name, (status, t) in times.items()}

    board = leaderboard(
        [
            race(skglm=("reached", 2), a=("reached", 1), b=("capped", 8), c=("skipped", 0)),
            race(skglm=("reached", 8), a=("reached", 1), b=("failed", 0)),
        ]
    )
    assert [line.replace("|", "").split() for line in board.splitlines()[2:]] == [
        ["1", "a", "1.00×", "2", "2", "2"],
        ["2", "skglm", "(ours)", "4.00×", "2", "2", "0"],
        ["3", "b", "≥8.00×", "2", "0", "0"],
    ]


def test_the_second_releases_table_opens_whole(format_1, tmp_path):
    path = tmp_path / "table.json"
    path.write_bytes(gzip.decompress((format_1.parent / "format_2/speed.json.gz").read_bytes()))
    stored, table = json.loads(path.read_text()), read_table(path)
    assert stored["format"] == 2 and table.rows.keys() == stored["cases"].keys()
    for key, case in stored["cases"].items():
        row = dataclasses.asdict(table.rows[key])
        for measure, entries in case["measures"].items():
            bounding = [name for name, old in entries.items() if old.pop("may_be_fastest")]
            entries.update({name: old | {"ruled_out": False} for name, old in entries.items()})
            assert not bounding or fastest(table.rows[key].measures[measure]) in bounding
        assert case.items() <= row.items() and "cd" not in row["published"]
    for mean in ("3.54×", "≥6.26×", "3.03×", "1.64×", "1.75×", "1.42×", "1.95×", "≥5.22×"):
        assert mean in page.headline(table, published=False)  # as then published
    assert "Cross-validation" not in page.headline(table)
    shown = invoke("show", path).output
    assert "each on its own grid" in shown and re.search(r"multitask +\| cancer-poly", shown)
    table.write(path)
    assert read_table(path) == table


def test_a_table_is_written_resumed_and_retimed(speed, tmp_path, monkeypatch):
    def stored():
        return read_table(tmp_path / "table.json").rows[KEY]

    assert speed().exit_code == 0
    first = stored()
    entries = first.measures["suboptimality"]
    assert entries[fastest(entries)].value == pytest.approx(entries["skglm"].value, 1e-5)
    assert "| log1p-a\\|b (needs files) " in (tmp_path / "table.md").read_text()

    assert speed().exit_code == 0 and stored() == first

    monkeypatch.setattr(run, "solver_code", lambda: "edited")
    assert speed().exit_code == 0
    again = stored().measures["suboptimality"]
    assert all(again[name].time != entries[name].time for name in entries)
    assert again["sklearn-random"].budget == entries["sklearn-random"].budget


def test_cross_validation_shows_its_accuracy_and_missing_data_is_named(tmp_path):
    (tmp_path / "plan.toml").write_text(
        '[data]\na = { name = "simulated", n_samples = 40, n_features = 20 }\n'
        'b = { name = "elsewhere" }\n[cases]\nlasso_cv = [{ data = "a" }, { data = "b" }]'
    )
    out = tmp_path / "table.json"
    assert (
        invoke(
            "--plan", tmp_path / "plan.toml", "--peer=sklearn", "--out", out, *NO_LIMITS
        ).exit_code
        == 0
    )
    table = read_table(out)
    entries = table.rows["lasso_cv a"].measures["choice"]
    assert all(0 <= entries[name].error <= 1e-6 for name in ("skglm", "sklearn"))
    assert entries["skglm"].value == pytest.approx(entries["sklearn"].value, 1e-3)
    assert "elsewhere" in table.skipped["lasso_cv b"]
    assert "held-out loss" in out.with_suffix(".md").read_text()


def test_the_first_releases_table_is_shown_whole_on_any_machine(released):
    stored = json.loads(released.read_text()) | {"machine": "another one"}
    released.write_text(json.dumps(stored))
    result = invoke("show", released)
    assert result.exit_code == 0 and "another one" in result.output
    table = read_table(released)
    for mean in ("≥3.96×", "≥4.01×", "≥2.59×", "≥5.79×", "≥2.78×", "≥4.19×"):  # as then published
        assert mean in page.headline(table, published=False)

    table.write(released)
    assert read_table(released) == table and table.rows.keys() == stored["cases"].keys()
    for key, case in stored["cases"].items():
        (entries,) = table.rows[key].measures.values()
        for name, old in case["solvers"].items():
            new = dataclasses.asdict(entries[name]) | {"tol": entries[name].budget}
            assert old.items() <= new.items()


def test_the_first_releases_table_is_added_to(speed, released, monkeypatch):
    before = read_table(released)
    monkeypatch.setattr(run, "describe_machine", lambda: before.machine)
    assert speed().exit_code == 0
    after = read_table(released).rows
    assert after.pop(KEY).headline and after == before.rows


def test_publishing_shows_losses_and_touches_only_the_marked_places(released, root, bench):
    table = read_table(released)
    row = table.rows["lasso reuters 0.1"]

    def entries(theirs):
        times = {"skglm": 1, "rival": theirs, "cd": 4}
        return {name: Entry("reached", time=time) for name, time in times.items()}

    table.rows = {
        name: dataclasses.replace(
            row,
            data=name,
            held_out=held_out,
            gram_time=0.4,
            published=["rival"],
            uncertified="3e-05" * held_out,
            measures={"suboptimality": entries(theirs), "certificate": entries(8)},
        )
        for name, theirs, held_out in (("won", 8, False), ("beaten", 0.5, True))
    }
    table.write(released)
    assert "--publish works in" in invoke("show", released, "--publish").output
    (bench / "docs").mkdir()
    for name in ("README.md", "docs/speed.md"):
        shutil.copy(root / name, bench / name)
    result = invoke("show", released, "--publish")
    assert result.exit_code == 0

    readme, docs = ((bench / name).read_text("utf-8") for name in ("README.md", "docs/speed.md"))
    assert re.search(r"net \| 2 +\| 2.00× +\| 0.50× +\| 8.00×", readme)
    assert "1 of 2, the worst at 0.50×" in readme
    assert re.search(r"not used in tuning \| 1 +\| 0.50×", docs)
    losses = result.output.partition("### Cases lost")[2].partition("### All cases")[0]
    assert "| beaten (not used in tuning)" in losses and "| won" not in losses
    assert "gap 3e-05" in losses and "Gram product is 80%" in losses
    block = re.compile(r"<!-- speed -->.*<!-- /speed -->", re.DOTALL)
    assert block.sub("", readme) == block.sub("", (root / "README.md").read_text("utf-8"))


@pytest.mark.parametrize(
    ("extra", "existing", "message"),
    [
        (["--work", "ridge"], None, "unknown work"),
        (["--work", "cox"], None, "no selected peer solves cox"),
        (["--peer", "nobody"], None, "unknown peer"),
        (["--subject", "nobody"], None, "unknown solver"),
        (["--subject", "cd", "--publish"], None, "subject must be skglm"),
        (["--data", "rcv1"], None, "unknown data"),
        (["--plan", "long"], None, "unknown plan"),
        (["--C", "1"], None, "only to svm"),
        (["--cap", "nan"], None, "cap"),
        (["startup"], None, "after `startup`"),
        ([], "my notes", "not a speed table"),
        ([], '{"format": 4, "cases": {}}', "format 4"),
        ([], '{"format": 1, "cases": {}, "machine": "other"}', "another machine"),
    ],
)
def test_mistakes_are_refused_and_nothing_is_overwritten(speed, tmp_path, extra, existing, message):
    out = tmp_path / "table.json"
    if existing:
        out.write_text(existing)
    result = speed(*extra)
    assert result.exit_code == 2 and message in result.output
    assert out.read_text() == existing if existing else not out.exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[data", "plan.toml"),
        ("caps = 1", "caps is none of"),
        ("cap = -1", "positive number"),
        ('extends = "other"', "can extend only"),
        ("[data]\na = 1", "must be a table"),
        ("[grid]\nreg = 0.1", "must be a list"),
        ('[grid]\nproblems = ["ridge"]', "unknown problem 'ridge'"),
        ('[cases]\nlasso = [{ data = "a" }]', "needs `data`"),
        ('extends = "full"\n[grid]\nreg = ["low"]', "positive numbers"),
    ],
)
def test_mistakes_in_a_plan(tmp_path, text, message):
    (tmp_path / "plan.toml").write_text(text)
    result = invoke("--plan", tmp_path / "plan.toml", "--out", tmp_path / "table.json")
    assert result.exit_code == 2 and message in result.output
