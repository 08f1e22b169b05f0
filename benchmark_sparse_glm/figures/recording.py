"""Turns an evoked response and its noise covariance into a multitask regression, with MNE."""

import importlib.util
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmark_sparse_glm.data.libsvm import OFFLINE
from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.figures.experiments import Options, Unavailable

SAMPLE = "sample_audvis"  # how the files of MNE's sample data start
SAMPLE_MEGABYTES = 1600  # roughly, for the archive of MNE's sample data


class Inverse(NamedTuple):
    """Y = gain @ currents + white noise. Lengths are in mm, with x to the right and y forward."""

    gain: np.ndarray  # three columns per position, one for each direction of the current
    Y: np.ndarray
    positions: np.ndarray
    centre: np.ndarray
    radius: float
    condition: str
    trials: int


def locate(options: Options, download: bool = False) -> tuple[Path, Path] | None:
    """The evoked and covariance files: the user's, or else those of MNE's sample data, if here."""
    if importlib.util.find_spec("mne") is None:
        raise Unavailable("MNE is not installed; run: pip install mne")
    if options.recording:
        return options.recording
    import mne

    download = download and os.environ.get(OFFLINE, "") in ("", "0")
    try:
        root = mne.datasets.sample.data_path(download=download, update_path=False, verbose="error")
    except (OSError, ValueError) as error:
        raise Unavailable(f"MNE's sample data cannot be had ({error}); use --recording") from None
    evoked, covariance = (root / "MEG/sample" / f"{SAMPLE}-{k}.fif" for k in ("ave", "cov"))
    return (evoked, covariance) if evoked.is_file() and covariance.is_file() else None


def prepare(files: tuple[Path, Path], config: dict[str, Any]) -> Inverse:
    import mne

    with mne.use_log_level("error"):
        try:
            return _prepare(files, config)
        except SuiteError:
            raise
        except Exception as error:  # MNE has no one type for a file that it cannot use
            cause = " ".join(str(error).split())
            raise SuiteError(f"MNE cannot use {files[0]} with {files[1]}: {cause}") from error


def _prepare(files: tuple[Path, Path], config: dict[str, Any]) -> Inverse:
    import mne

    responses = mne.read_evokeds(files[0])
    chosen = [each for each in responses if each.comment == config["condition"]]
    if not chosen and len(responses) > 1:
        held = ", ".join(repr(each.comment) for each in responses)
        raise SuiteError(
            f"{files[0]} holds {held}, but not {config['condition']!r}; "
            "save one response alone, or set `condition` in configs/meg.yml"
        )
    evoked = (chosen or responses)[0]
    # A sphere fitted to the digitised head shape needs no MRI. It models MEG well, EEG poorly.
    sphere = mne.make_sphere_model("auto", "auto", evoked.info)
    evoked.pick("meg", exclude="bads").apply_baseline((None, 0)).crop(*config["window"])
    grid = mne.setup_volume_source_space(pos=float(config["spacing"]), sphere=sphere)
    forward = mne.make_forward_solution(evoked.info, None, grid, sphere, eeg=False)
    whitener, channels = mne.cov.compute_whitener(mne.read_cov(files[1]), evoked.info, pca=True)

    rows = [forward.ch_names.index(name) for name in channels]
    gain = whitener @ forward["sol"]["data"][rows]
    # Equal norms offset the weakness of deep sources, and give MCP the paper's scaling.
    norms = np.linalg.norm(gain, axis=0)
    gain *= np.sqrt(len(gain)) / np.where(norms > 0, norms, 1.0)
    Y = np.sqrt(evoked.nave) * whitener @ evoked.get_data(channels)
    positions, centre = 1000 * forward["source_rr"], 1000 * sphere["r0"]
    return Inverse(
        np.asfortranarray(gain),
        Y,
        positions,
        centre,
        1000 * sphere.radius,
        evoked.comment,
        evoked.nave,
    )
