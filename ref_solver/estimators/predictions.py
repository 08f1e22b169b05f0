"""Predictions and scores of a fitted model. Its datafit decides which of them it offers."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import ClassifierTags, RegressorTags, Tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from ref_solver import datafits as d
from ref_solver._threads import slices
from ref_solver._typing import Floats
from ref_solver._validation import finite_array
from ref_solver.datafits.base import inherits
from ref_solver.estimators.inputs import checked_matrix, new_matrix, sample_weights
from ref_solver.result import warn_missing_offset

# NumPy converts X to float64 for a product, so it is given this many entries at a time.
_CONVERTED_ENTRIES = 1 << 18


def _product(X: Any, coef: Floats) -> Floats:
    if X.dtype == np.float64:
        return X @ coef
    parts = slices(len(X), X.size // _CONVERTED_ENTRIES)
    return np.concatenate([X[part].astype(np.float64) @ coef for part in parts])


def is_classifier(model: "Predictor") -> bool:
    """Return whether the datafit classifies. It may be anything until `fit` has checked it."""
    return getattr(model._datafit(), "classifies", False)


def _has_probabilities(model: "Predictor") -> bool:
    return is_classifier(model) and not inherits(model._datafit(), d.Datafit, "inverse_link")


class Predictor(BaseEstimator):
    """The methods that use `coef_` and `intercept_`. An `offset` that is not given is zero."""

    coef_: Floats
    intercept_: float | Floats
    classes_: np.ndarray

    def _datafit(self) -> d.Datafit:
        return d.Quadratic()

    def __sklearn_tags__(self) -> Tags:
        tags, datafit = super().__sklearn_tags__(), self._datafit()
        tags.input_tags.sparse = tags.target_tags.required = True
        if is_classifier(self):
            tags.estimator_type, tags.classifier_tags = "classifier", ClassifierTags()
        else:
            tags.estimator_type, tags.regressor_tags = "regressor", RegressorTags()
            tags.target_tags.multi_output = True
            tags.target_tags.single_output = not getattr(datafit, "multicolumn_target", False)
            tags.target_tags.positive_only = getattr(datafit, "positive_target", False)
        return tags

    def _matrix(self, X: Any) -> Any:
        """Return new samples as a checked matrix, with a column per coefficient."""
        check_is_fitted(self, "coef_")
        return checked_matrix(new_matrix(X, self))

    def _linear(self, X: Any, offset: ArrayLike | None) -> Floats:
        """Return the linear predictor, with a column per output if there are several."""
        z = _product(self._matrix(X), self.coef_.T) + self.intercept_
        if is_classifier(self) and z.shape[1] == 1:
            z = z[:, 0]
        if offset is None and hasattr(self, "_has_offset_"):
            warn_missing_offset(type(self).__name__)
        return z if offset is None else z + finite_array("offset", offset, z.shape)

    def predict(self, X: Any, offset: ArrayLike | None = None) -> np.ndarray:
        """Return the class, or the mean of y. For Cox it is the log of the relative hazard."""
        z, datafit = self._linear(X, offset), self._datafit()
        if not is_classifier(self):
            return datafit.inverse_link(z)
        if _has_probabilities(self) and type(datafit) not in (d.Logistic, d.Multinomial):
            z = datafit.log_probabilities(z)  # its link need not give even odds at zero
        return self.classes_[(z > 0).astype(int) if z.ndim == 1 else z.argmax(axis=1)]

    @available_if(is_classifier)
    def decision_function(self, X: Any, offset: ArrayLike | None = None) -> Floats:
        """Return a score per class or, for two classes, one that is positive for the second."""
        z = self._linear(X, offset)
        return z[:, 1] - z[:, 0] if z.shape[1:] == (2,) else z

    @available_if(_has_probabilities)
    def predict_log_proba(self, X: Any, offset: ArrayLike | None = None) -> Floats:
        """Return the logarithm of `predict_proba`."""
        z, datafit = self._linear(X, offset), self._datafit()
        return (datafit.for_classes(self.classes_.size) or datafit).log_probabilities(z)

    @available_if(_has_probabilities)
    def predict_proba(self, X: Any, offset: ArrayLike | None = None) -> Floats:
        """Return the probability of each class, in the order of `classes_`."""
        return np.exp(self.predict_log_proba(X, offset))

    def score(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> float:
        """Return accuracy, R² or the datafit's own score: D² for a GLM, minus the loss for Cox."""
        from sklearn import metrics  # slow to import, and fit does not need it

        if is_classifier(self):
            predicted = self.predict(X, offset)
            weights = sample_weights(sample_weight, len(predicted))
            return float(metrics.accuracy_score(y, predicted, sample_weight=weights))
        datafit, z = self._datafit(), self._linear(X, offset)
        weights = sample_weights(sample_weight, len(z))
        if not inherits(datafit, d.Datafit, "goodness_of_fit"):
            own = _own_score(datafit, finite_array("y", y), z, weights)
            if own is not None:
                return own
        return float(metrics.r2_score(y, datafit.inverse_link(z), sample_weight=weights))


def _own_score(datafit: d.Datafit, y: Floats, z: Floats, weights: Floats | None) -> float | None:
    """Return the datafit's score, averaged over the targets if each was fitted on its own."""
    if y.ndim not in (1, 2) or len(y) != len(z):
        raise ValueError(f"X has {len(z)} samples, but y has shape {y.shape}.")
    weights = np.ones(len(y)) if weights is None else weights
    y, z, weights = y[weights > 0], z[weights > 0], weights[weights > 0] / weights.sum()
    try:
        together = z.shape[1:] == datafit.output_shape(y)
    except ValueError:
        together = False
    if together:
        return datafit.goodness_of_fit(y, z, weights)
    y, z = y.reshape(len(y), -1), z.reshape(len(z), -1)
    if y.shape != z.shape:
        raise ValueError(f"The model has {z.shape[1]} targets, but y has {y.shape[1]}.")
    scores = [datafit.goodness_of_fit(*pair, weights) for pair in zip(y.T, z.T, strict=True)]
    return None if None in scores else float(np.array(scores).mean())
