"""Predictions and scores of a fitted model. Its datafit decides which of them it offers."""

import inspect
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import ClassifierTags, RegressorTags, Tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from ref_solver import datafits as d
from ref_solver._threads import slices
from ref_solver._typing import Floats, Indices
from ref_solver._validation import finite_array
from ref_solver.datafits.base import inherits
from ref_solver.design.chunked import is_chunked
from ref_solver.engine.problem.null import null_model
from ref_solver.estimators import named
from ref_solver.estimators.inputs import checked_matrix, new_matrix, sample_weights
from ref_solver.estimators.levels import unseen_effects, with_references
from ref_solver.result import warn_missing_offset

# NumPy converts X to float64 for a product, so it is given this many entries at a time.
_CONVERTED_ENTRIES = 1 << 18


def _product(X: Any, coef: Floats) -> Floats:
    if is_chunked(X):
        support = np.flatnonzero(coef.reshape(len(coef), -1).any(axis=1))
        return X.product(support, coef[support])
    if X.dtype == np.float64:
        return X @ coef
    parts = slices(len(X), X.size // _CONVERTED_ENTRIES)
    return np.concatenate([X[part].astype(np.float64) @ coef for part in parts])


def is_classifier(model: "Predictor") -> bool:
    """Return whether the datafit classifies. It may be anything until `fit` has checked it."""
    return getattr(model._datafit(), "classifies", False)


def has_probabilities(datafit: d.Datafit) -> bool:
    """Return whether a classifier's datafit gives them."""
    return not inherits(datafit, d.Datafit, "inverse_link")


def _has_probabilities(model: "Predictor") -> bool:
    return is_classifier(model) and has_probabilities(model._datafit())


def class_indices(datafit: d.Datafit, z: Floats) -> Indices:
    """Return the class that each sample's predictor gives."""
    if has_probabilities(datafit) and type(datafit) not in (d.Logistic, d.Multinomial):
        z = datafit.log_probabilities(z)  # its link need not give even odds at zero
    return (z > 0).astype(int) if z.ndim == 1 else z.argmax(axis=1)


class Predictor(BaseEstimator):
    """The methods that use `coef_` and `intercept_`."""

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
        """Return new samples as a checked matrix, with a column per coefficient or reference."""
        check_is_fitted(self, "coef_")
        X = new_matrix(X, self)
        return X if is_chunked(X) else checked_matrix(X)  # a product checks each chunk

    def _columns(self, X: Any, offset: ArrayLike | None, strata: Any = None) -> named.Columns:
        return named.for_prediction(self, X, offset, strata)

    def _scored(self, X: Any, offset: ArrayLike | None, strata: Any = None) -> named.Columns:
        """Like `_columns`. Without its offset, a model's score says nothing of the model."""
        columns = self._columns(X, offset, strata)
        if columns.offset is None and hasattr(self, "_has_offset_"):
            raise ValueError(
                f"This {type(self).__name__} was fitted with an offset, so score needs offset=. "
                "For GridSearchCV, put the offset in a column of X and fit with its name."
            )
        return columns

    def _linear(self, X: Any, offset: ArrayLike | None) -> Floats:
        """Return the linear predictor, with a column per output if there are several."""
        X, offset = self._columns(X, offset)[:2]
        X = self._matrix(X)
        table = with_references(self, self.coef_.T, X.shape[1])
        z = _product(X, table) + (self.intercept_ + unseen_effects(self, X, slice(None), table))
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
        return self.classes_[class_indices(datafit, z)]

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
        """Return accuracy, R² or the datafit's own score: D² for a GLM, minus the loss for Cox.

        The null model of R² and D² is the offset, if there is one, plus the best constant.
        """
        from sklearn import metrics  # slow to import, and fit does not need it

        X, offset = self._scored(X, offset)[:2]
        if is_classifier(self):
            predicted = self.predict(X, offset)
            weights = sample_weights(sample_weight, len(predicted))
            return float(metrics.accuracy_score(y, predicted, sample_weight=weights))
        datafit, z = self._datafit(), self._linear(X, offset)
        weights = sample_weights(sample_weight, len(z))
        if offset is not None:
            offset = finite_array("offset", offset)
        if not inherits(datafit, d.Datafit, "goodness_of_fit"):
            own = _own_score(datafit, finite_array("y", y), z, weights, offset)
            if own is not None:
                return own
        means = datafit.inverse_link(z)
        if offset is not None:  # what the null model predicts is no merit, and no error
            y = finite_array("y", y).reshape(z.shape)
            null = (
                datafit.inverse_link(_nulls(datafit, y, weights, offset))
                if datafit.has_link
                else offset
            )
            y, means = y - null, means - null
        return float(metrics.r2_score(y, means, sample_weight=weights))


def _nulls(datafit: d.Datafit, y: Floats, weights: Floats | None, offset: Floats) -> Floats:
    """Return the offset plus the best constant, for each target."""
    weights = np.ones(len(y)) if weights is None else weights
    kept, constants = weights > 0, []
    with np.errstate(all="ignore"):
        for own, shift in zip(y.reshape(len(y), -1).T, offset.reshape(len(y), -1).T, strict=True):
            loss = datafit.bind(own[kept], weights[kept] / weights.sum())
            constants.append(null_model(loss, (), True, shift[None, kept]).intercept[0])
    return offset + np.array(constants)


def _own_score(
    datafit: d.Datafit, y: Floats, z: Floats, weights: Floats | None, offset: Floats | None
) -> float | None:
    """Return the datafit's score, averaged over the targets if each was fitted on its own."""
    if y.ndim not in (1, 2) or len(y) != len(z):
        raise ValueError(f"X has {len(z)} samples, but y has shape {y.shape}.")
    counts = np.ones(len(y)) if weights is None else weights
    kept = counts > 0
    y, z, shares = y[kept], z[kept], counts[kept] / counts.sum()
    takes_null = (
        offset is not None and "null" in inspect.signature(datafit.goodness_of_fit).parameters
    )

    def score(y: Floats, z: Floats, column: int) -> float | None:
        if offset is None or not takes_null or not _has_null(datafit, y):
            return datafit.goodness_of_fit(y, z, shares)
        null = _nulls(datafit, y, shares, offset.reshape(len(kept), -1)[kept, column])
        return datafit.goodness_of_fit(y, z, shares, null=null)  # type: ignore[call-arg]

    try:
        together = z.shape[1:] == datafit.output_shape(y)
    except ValueError:
        together = False
    if together:
        return score(y, z, 0)
    y, z = y.reshape(len(y), -1), z.reshape(len(z), -1)
    if y.shape != z.shape:
        raise ValueError(f"The model has {z.shape[1]} targets, but y has {y.shape[1]}.")
    scores = [score(y[:, k], z[:, k], k) for k in range(y.shape[1])]
    return None if None in scores else float(np.array(scores).mean())


def _has_null(datafit: d.Datafit, y: Floats) -> bool:
    """Held-out counts may all be zero, and then no constant is the best."""
    try:
        datafit.check(y)
    except ValueError:
        return False
    return True
