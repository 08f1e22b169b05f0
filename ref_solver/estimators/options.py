"""The constructor arguments that estimators share.

Estimators are dataclasses, so that each argument is declared once and the signature that
scikit-learn inspects is generated. Comparison and printing stay scikit-learn's.
"""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeVar

from numpy.typing import ArrayLike

T = TypeVar("T", bound=type)


@dataclass(eq=False, repr=False, kw_only=True)
class FitOptions:
    """Arguments of every estimator."""

    fit_intercept: bool = True
    tol: float = 1e-6
    max_iter: int = 100
    handle_unknown: str = "error"
    drop: str | Mapping[Any, Any] | None = None


@dataclass(eq=False, repr=False, kw_only=True)
class PenaltyOptions(FitOptions):
    """Arguments of the estimators that build their own penalty."""

    weights: ArrayLike | Mapping[Any, float] | None = None
    positive: bool = False
    standardize: bool = False
    relax: float | Sequence[float] = 1.0

    def _modifiers(self) -> dict[str, Any]:
        return {"weights": self.weights, "positive": self.positive}


_SHARED = {
    "weights": "array or dict\nFactors on each feature's penalty, in order or by name.\n"
    "Zero leaves the feature free, and infinity excludes it.",
    "positive": "bool\nWhether to constrain the coefficients to be >= 0.",
    "class_weight": "dict or 'balanced'\nFactors on the sample weights of each class.",
    "alphas": "array or int\nThe values to try, or how many. By default they start at `alpha_max`.",
    "n_alphas": "int\nThe size of the default grid.",
    "eps": "float\nThe grid's smallest value over its largest. By default it is 1e-3 at first,\n"
    "and the grid grows until the best alpha is inside it. A pure ridge's spans its square.",
    "max_support": "int\nStop the path before the first fit that uses more features than this.",
    "max_explained": "float\nStop the path once a fit explains this share of the null deviance.",
    "cv": "int, splitter or list of (train, test)\nBy default 5 folds, each with all classes.",
    "scoring": "str or callable\nA scikit-learn scorer. By default minus the held-out deviance.",
    "rule": "'best' or '1se'\n'1se' takes the largest alpha within a standard error of the best.",
    "n_jobs": "int\nHow many folds joblib runs at once. By default they share BLAS's threads.",
    "verbose": "bool\nWhether to show a progress bar.",
    "relax": "float\nThe penalised fit's share; the rest is an unpenalised refit. CV takes a list.",
    "standardize": "bool\nPenalise as if each column had deviation 1. `coef_` stays in X's units.",
    "fit_intercept": "bool\nWhether to fit an unpenalised intercept.",
    "tol": "float\nThe bound on `certificate_`, which is free of units. See `ref_solver.solve`.",
    "max_iter": "int\nThe most outer iterations.",
    "handle_unknown": "'error' or 'ignore'\n'ignore' gives a level unseen at fit the mean effect.",
    "drop": "'first' or dict\nReference levels, which get no coefficient. A dict is by column.",
    "warm_start": "bool\nWhether `fit` starts from the last solution.",
}


def documented(cls: T) -> T:
    """Complete a docstring that ends with its Parameters by the shared ones it leaves out."""
    if cls.__doc__:
        text = inspect.cleandoc(cls.__doc__)
        names = {field.name for field in fields(cls)}
        for name, entry in _SHARED.items():
            if name in names and f"\n{name} : " not in text:
                text += f"\n{name} : " + entry.replace("\n", "\n    ")
        cls.__doc__ = text
    return cls
