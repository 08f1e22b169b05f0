"""Plots of a regularisation path, a cross-validation curve and a stability selection."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from ref_solver._typing import Floats
from ref_solver._validation import check_count
from ref_solver.result import PathResult

__all__ = ["plot_cv", "plot_path", "plot_stability"]

_LONGEST_LABEL = 48  # characters; a longer name would squeeze the plot
_MOST_COUNTS = 10  # on the upper axis


def plot_path(
    result: PathResult,
    *,
    feature_names: Sequence[Any] | None = None,
    n_labels: int = 8,
    ax: Axes | None = None,
) -> Axes:
    """Draw each coefficient against alpha. With several outputs, draw each feature's norm.

    Parameters
    ----------
    result : what `ref_solver.path` returned, or a CV estimator's `path_`.
    feature_names : one name per feature, for the legend. By default, the frame's.
    n_labels : how many features get a colour and a name: those whose coefficients are largest on
        average, in standard deviations of the feature if the path holds those. The rest are grey.
    ax : where to draw. By default, a new figure.
    """
    if not isinstance(result, PathResult):
        raise ValueError(f"plot_path needs the result of path(), got {type(result).__name__}.")
    check_count("n_labels", n_labels)
    order = np.argsort(result.alphas)
    alphas, coefs = result.alphas[order], result.coefs[order]
    several = coefs.ndim == 3
    coefs = np.linalg.norm(coefs, axis=2) if several else coefs
    names = vars(result).get("_names") if feature_names is None else list(feature_names)
    if names is not None and len(names) != coefs.shape[1]:
        raise ValueError(f"feature_names has {len(names)} names for {coefs.shape[1]} features.")
    sizes = np.abs(coefs).mean(axis=0)
    ranked = np.flatnonzero(sizes)
    if (deviations := vars(result).get("_deviations")) is not None:
        sizes[vars(result)["_support"]] *= deviations
    ranked = ranked[np.argsort(-sizes[ranked], kind="stable")]
    ax = _alpha_axes(ax, alphas)
    marker = "o" if alphas.size == 1 else ""
    ax.axhline(0, color="0.3", linewidth=0.6)
    if ranked.size > n_labels:  # as one broken line, since there may be many thousands
        rest = np.vstack([coefs[:, ranked[n_labels:]], np.full(ranked.size - n_labels, np.nan)])
        x = np.tile(np.r_[alphas, np.nan], rest.shape[1])
        ax.plot(x, rest.T.ravel(), color="0.75", linewidth=0.7, marker=marker)
    lines = [ax.plot(alphas, coefs[:, j], marker=marker)[0] for j in ranked[:n_labels]]
    labels = [f"feature {j}" if names is None else str(names[j]) for j in ranked[:n_labels]]
    if not result.converged.all():
        missed = result.alphas[~result.converged]
        lines += ax.plot(missed, np.zeros(missed.size), "kx")
        labels.append("not converged")
    ax.set_ylabel("norm of the feature's coefficients" if several else "coefficient")
    _count_non_zeros(ax, result)
    if lines:
        _legend(ax, lines, labels)
    return ax


def plot_cv(estimator: Any, *, ax: Axes | None = None) -> Axes:
    """Draw a fitted CV estimator's mean score, with one standard error, and its `alpha_`.

    There is one curve for each `l1_ratio` and `relax`. A dotted line marks the other rule's
    choice. `ax` is where to draw; by default, a new figure.
    """
    if not hasattr(estimator, "cv_scores_"):
        raise ValueError(f"plot_cv needs a fitted estimator such as LassoCV, got {estimator!r}.")
    grids = np.atleast_2d(estimator.alphas_)
    scores, scoring = estimator.cv_scores_, estimator.scoring
    if scoring is None:
        scores = getattr(estimator, "mse_path_", -scores)
        name = "mean squared error" if hasattr(estimator, "mse_path_") else "deviance"
    else:
        name = scoring if isinstance(scoring, str) else getattr(scoring, "__name__", "score")
    n_folds, ax = scores.shape[-1], _alpha_axes(ax, grids)
    scores = scores.reshape(-1, grids.shape[1], n_folds)
    sizes = {"l1_ratio": len(grids), "relax": len(scores) // len(grids)}
    compared = [key for key, size in sizes.items() if size > 1]
    settings = [[f"{key} = {value:g}" for value in getattr(estimator, key)] for key in compared]
    labels = [", ".join(setting) for setting in product(*settings)]
    if not compared:
        labels = [f"mean of {n_folds} folds ± standard error" if n_folds > 1 else "one fold"]
    lines = []
    for alphas, folds in zip(grids.repeat(sizes["relax"], axis=0), scores, strict=True):
        mean, error = estimator._summarise(np.where(np.isinf(folds), np.nan, folds))
        lines += ax.plot(alphas, mean, marker=".", markersize=3)
        if n_folds > 1:
            colour = lines[-1].get_color()
            ax.fill_between(alphas, mean - error, mean + error, color=colour, alpha=0.15, lw=0)
    lines.append(ax.axvline(estimator.alpha_, color="black", linestyle="--", linewidth=1))
    chosen = ", ".join(f"{key} = {getattr(estimator, key + '_'):g}" for key in compared)
    labels.append(f"chosen: {estimator.alpha_:.3g}" + (f" at {chosen}" if chosen else ""))
    for rule, label in (("best", "best"), ("1se", "within one standard error")):
        if (alpha := getattr(estimator, f"alpha_{rule}_", estimator.alpha_)) != estimator.alpha_:
            lines.append(ax.axvline(alpha, color="black", linestyle=":", linewidth=1))
            labels.append(f"{label}: {alpha:.3g}")
    if hasattr(estimator, "C_"):
        ax.set_xlabel("C")
    ax.set_ylabel(f"held-out {name}", parse_math=False)
    if hasattr(estimator, "path_"):
        _count_non_zeros(ax, estimator.path_)
    _legend(ax, lines, labels)
    return ax


def plot_stability(selector: Any, *, n_labels: int = 20, ax: Axes | None = None) -> Axes:
    """Draw the highest frequencies of a fitted `StabilitySelection`, and its threshold.

    `n_labels` is how many columns to show. `ax` is where to draw; by default, a new figure.
    """
    if not hasattr(selector, "selection_frequency_"):
        raise ValueError(f"plot_stability needs a fitted StabilitySelection, got {selector!r}.")
    check_count("n_labels", n_labels, 1)
    frequency, kept = selector.selection_frequency_, selector.get_support()
    shown, ax = np.argsort(-frequency, kind="stable")[:n_labels], _axes(ax)
    names = getattr(selector, "feature_names_in_", None)
    labels = [f"feature {j}" if names is None else _short(names[j]) for j in shown]
    ax.barh(range(shown.size), frequency[shown], color=np.where(kept[shown], "C0", "0.75"))
    ax.set_yticks(range(shown.size), labels, fontsize="small", parse_math=False)
    ax.set(xlim=(0, 1), ylim=(shown.size - 0.4, -0.6), xlabel="share of half-samples that chose it")
    line = ax.axvline(selector.threshold_, color="black", linestyle="--", linewidth=1)
    label = f"keeps {kept.sum()}; expected false ≤ {selector.expected_false:g}"
    _legend(ax, [line], [label], "lower right")
    return ax


def _count_non_zeros(ax: Axes, result: PathResult) -> None:
    """Write on the upper axis how many features the fits use, at alphas evenly far apart."""
    rows = result._on_support()[1]
    counts = np.count_nonzero(rows.any(axis=tuple(range(2, rows.ndim))), axis=1)
    places = ax.xaxis.get_transform().transform(result.alphas)
    low, high = ax.xaxis.get_transform().transform(ax.get_xlim())
    shown: list[int] = []
    for k in np.argsort(-places):
        if not shown or places[shown[-1]] - places[k] >= abs(high - low) / _MOST_COUNTS:
            shown.append(k)
    upper = ax.secondary_xaxis("top")
    upper.set_ticks(result.alphas[shown], [str(count) for count in counts[shown]])
    upper.minorticks_off()
    upper.set_xlabel("non-zero features")


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot  # only here, so that callers with their own axes need no GUI

        ax = pyplot.subplots(figsize=(7, 4.2), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _alpha_axes(ax: Axes | None, alphas: Floats) -> Axes:
    """Return axes with alpha in log scale, made linear near zero if zero is on the grid."""
    ax = _axes(ax)
    if alphas.all():
        ax.set_xscale("log")
        if 4 < alphas.max() / alphas.min() < 100:  # Matplotlib's own labels would overlap
            ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            ax.xaxis.set_major_formatter("{x:g}")
            ax.xaxis.set_minor_formatter(NullFormatter())
    elif alphas.any():
        ax.set_xscale("symlog", linthresh=alphas[alphas > 0].min())
    ax.set_xlabel("alpha")
    return ax


def _legend(ax: Axes, lines: list[Any], labels: list[str], place: Any = None) -> None:
    """Add a legend whose labels are plain text, even with dollar signs or a leading underscore."""
    legend = ax.legend(lines, ["x"] * len(lines), loc=place, fontsize="small", framealpha=0.85)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=_short(label), parse_math=False)


def _short(label: str) -> str:
    return label if len(label) <= _LONGEST_LABEL else label[: _LONGEST_LABEL - 1] + "…"
