"""The figures that time nothing: support recovery and M/EEG."""

import numpy as np
import pytest

from benchmark_sparse_glm.figures import (
    meg,
    recording,
    recovery,
    store,
)

from .tiny import edit, figures

pytestmark = pytest.mark.usefixtures("copy")


def test_recovery(copy, monkeypatch):
    simulation = {"n_samples": 80, "n_features": 100, "support": 0.1, "snr": 10, "seed": 0}
    edit("recovery", simulation=simulation, draws=2, n_alphas=12, smallest=0.02)
    assert figures("recovery").exit_code == 0
    best = store.load(copy / "out", "recovery").groupby(["penalty", "solver"])["f1"].max()
    assert len(best) == 10 and best["MCP"].min() == 1 > best["ℓ1"].max()
    errors = recovery.best(store.load(copy / "out", "recovery"), "skglm", "estimation")
    assert errors["MCP"].nunique() == 2  # each draw has its own data
    monkeypatch.setattr(recovery, "compute", None)
    assert figures("recovery").exit_code == 0  # from the stored table


def test_meg_without_data_says_how_to_get_it():
    pytest.importorskip("mne")
    result = figures("meg")
    assert "Skipped meg" in result.output and "--recording" in result.output
    unreadable = figures("meg", "--recording", "objective.py", "objective.py")
    assert unreadable.exit_code == 2 and "MNE cannot use" in unreadable.output


@pytest.mark.parametrize("where", ["given", "sample"])
def test_meg_finds_the_left_auditory_source_first(where, copy, shared):
    mne = pytest.importorskip("mne")
    files = [shared / "data" / f"audvis-{kind}.fif.gz" for kind in ("ave", "cov")]
    edit("meg", spacing=20, n_alphas=4, n_finer=4, smallest=0.5)
    if where == "sample":
        (folder := copy / "MNE-sample-data/MEG/sample").mkdir(parents=True)
        mne.write_evokeds(folder / "sample_audvis-ave.fif", mne.read_evokeds(files[0]))
        mne.read_cov(files[1]).save(folder / "sample_audvis-cov.fif")
    result = figures("meg", *(["--recording", *files] if where == "given" else []))
    assert result.exit_code == 0, result.output
    table = store.load(copy / "out", "meg")
    first = table[(table["penalty"] == meg.CONVEX) & (table["left"] > 0)].iloc[0]
    strongest = [first[axis][first["strength"].argmax()] for axis in "xyz"]
    assert np.linalg.norm(np.subtract(strongest, [-60, 5, 55])) < 20


def test_the_prepared_noise_is_white(copy, shared):
    pytest.importorskip("mne")
    files = tuple(shared / "data" / f"audvis-{kind}.fif.gz" for kind in ("ave", "cov"))
    config = edit("meg") | {"spacing": 30, "window": [-0.19, 0]}
    assert recording.prepare(files, config).Y.std() == pytest.approx(1, abs=0.25)
