"""Predictions and scores of a fitted model. Its datafit decides which of them it offers."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_softmax
from sklearn.base import BaseEstimator
from sklearn.utils import ClassifierTags, RegressorTags, Tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted, validate_data

from ref_solver import datafits as d
from ref_solver._threads import slices
from ref_solver._typing import Floats
from ref_solver._validation import finite_array
from ref_solver.estimators.inputs import as_matrix, checked_matrix, sample_weights

PROBABILISTIC = (d.Logistic, d.Multinomial)
CLASSIFYING = (*PROBABILISTIC, d.SquaredHinge, d.SVMDual)
# NumPy converts X to float64 for a product, so it is given this many entries at a time.
_CONVERTED_ENTRIES = 1 << 18


def _product(X: Any, coef: Floats) -> Floats:
    if X.dtype == np.float64:
        return X @ coef
    parts = slices(len(X), X.size // _CONVERTED_ENTRIES)
    return np.concatenate([X[part].astype(np.float64) @ coef for part in parts])


def _classifies(model: "Predictor") -> bool:
    return isinstance(model._datafit(), CLASSIFYING)


def _has_probabilities(model: "Predictor") -> bool:
    return isinstance(model._datafit(), PROBABILISTIC)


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
        if _classifies(self):
            tags.estimator_type, tags.classifier_tags = "classifier", ClassifierTags()
        else:
            tags.estimator_type, tags.regressor_tags = "regressor", RegressorTags()
            tags.target_tags.multi_output = True
            tags.target_tags.single_output = not isinstance(datafit, d.MultiTaskQuadratic | d.Cox)
            tags.target_tags.positive_only = isinstance(datafit, d.Poisson | d.Gamma)
        return tags

    def _linear(self, X: Any, offset: ArrayLike | None) -> Floats:
        """Return the linear predictor, with a column per output if there are several."""
        check_is_fitted(self, "coef_")
        matrix = as_matrix(X, self)
        validate_data(
            self, X if hasattr(X, "columns") else matrix, reset=False, skip_check_array=True
        )
        z = _product(checked_matrix(matrix), self.coef_.T) + self.intercept_
        if _classifies(self) and z.shape[1] == 1:
            z = z[:, 0]
        return z if offset is None else z + finite_array("offset", offset, z.shape)

    def predict(self, X: Any, offset: ArrayLike | None = None) -> np.ndarray:
        """Return the class, or the mean of y. For Cox it is the log of the relative hazard."""
        if _classifies(self):
            z = self.decision_function(X, offset)
            return self.classes_[(z > 0).astype(int) if z.ndim == 1 else z.argmax(axis=1)]
        z, datafit = self._linear(X, offset), self._datafit()
        if hasattr(datafit, "inverse_link"):
            return datafit.inverse_link(z)
        return np.exp(z) if isinstance(datafit, d.Poisson | d.Gamma) else z

    @available_if(_classifies)
    def decision_function(self, X: Any, offset: ArrayLike | None = None) -> Floats:
        """Return a score per class or, for two classes, one that is positive for the second."""
        z = self._linear(X, offset)
        return z[:, 1] - z[:, 0] if z.shape[1:] == (2,) else z

    @available_if(_has_probabilities)
    def predict_log_proba(self, X: Any, offset: ArrayLike | None = None) -> Floats:
        """Return the logarithm of `predict_proba`."""
        z = self._linear(X, offset)
        return log_softmax(np.column_stack([np.zeros_like(z), z]) if z.ndim == 1 else z, axis=1)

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
        """Return accuracy or R². For Poisson and Gamma it is D², and for Cox minus the loss."""
        from sklearn import metrics  # slow to import, and fit does not need it

        datafit, predicted = self._datafit(), self.predict(X, offset)
        weights = sample_weights(sample_weight, len(predicted))
        if _classifies(self):
            return float(metrics.accuracy_score(y, predicted, sample_weight=weights))
        if isinstance(datafit, d.Cox):
            target = finite_array("y", y, (len(predicted), 2))
            datafit.check(target)
            return -mean_loss(datafit, target, predicted, weights)
        if isinstance(datafit, d.Poisson | d.Gamma):
            power = 1 if isinstance(datafit, d.Poisson) else 2
            pairs = zip(np.column_stack([y]).T, np.column_stack([predicted]).T, strict=True)
            scores = [
                metrics.d2_tweedie_score(*p, sample_weight=weights, power=power) for p in pairs
            ]
            return float(np.mean(scores))
        return float(metrics.r2_score(y, predicted, sample_weight=weights))


def mean_loss(datafit: d.Datafit, y: Floats, z: Floats, weights: Floats | None) -> float:
    """Return the weighted mean loss, less the least that any predictor could have if known."""
    weights = np.ones(len(y)) if weights is None else weights
    y, z, weights = y[weights > 0], z[weights > 0], weights[weights > 0] / weights.sum()
    loss = datafit.bind(y, weights)
    return loss.value(z) + (0.0 if datafit.conjugate is None else loss.conjugate(np.zeros_like(z)))
