"""A fitted model's coefficients, as a table to read."""

from typing import Any

import numpy as np
from scipy.special import expit, softmax

from ref_solver._frames import table
from ref_solver.datafits import Datafit

# Predictors at which a link is compared with those that give ratios.
_PROBE = np.array([-1.0, 0.5, 2.0])


def coefficients(model: Any) -> Any:
    """Return the frame of `LinearModel.summary`."""
    coef, datafit = np.atleast_2d(model.coef_), model._datafit()
    deviations = np.full(coef.shape[1], np.nan)
    if hasattr(model, "_deviations_"):  # a pickle of format 1 or 2 has none
        deviations[model._measured_] = model._deviations_
    outputs, features = coef.nonzero()
    sizes = coef[outputs, features] * deviations[features]
    order = np.lexsort([-abs(sizes), outputs])
    outputs, features = outputs[order], features[order]
    columns = {"coef": coef[outputs, features], "standardized": sizes[order]}
    joint = datafit.for_classes(model.classes_.size) if hasattr(model, "classes_") else None
    if ratio := _ratio(joint or datafit, len(coef) if joint else 0):
        with np.errstate(over="ignore"):
            columns[ratio] = np.exp(columns["coef"])
    index = {}
    if len(coef) > 1 and hasattr(model, "classes_"):
        index["class"] = model.classes_[outputs]
    elif len(coef) > 1:
        index["task"] = getattr(model, "_target_names_", np.arange(len(coef)))[outputs]
    names = model.coef_names_[features] if hasattr(model, "coef_names_") else features
    return table(columns, **index, feature=names)


def _ratio(datafit: Datafit, n_classes: int) -> str | None:
    """Return what ``exp(coef)`` is under the datafit's link, which may join several classes."""
    if datafit.shift_invariant:
        return "hazard_ratio"
    z: Any = np.outer(_PROBE, np.arange(n_classes)) if n_classes else _PROBE
    known = {"odds_ratio": softmax(z, axis=1) if n_classes else expit(z), "rate_ratio": np.exp(z)}
    means = datafit.inverse_link(z)
    return next((name for name, values in known.items() if np.allclose(means, values)), None)
