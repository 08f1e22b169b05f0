"""What the estimators of both interfaces share: input checks, predictions and pickling."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any, Self, TypeVar

import numpy as np
from scipy import sparse
from sklearn import get_config
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.utils import Tags, check_random_state, column_or_1d
from sklearn.utils.validation import check_is_fitted, validate_data

from ref_solver._typing import Floats
from ref_solver._validation import check_count, check_flag, check_number, finite_array
from ref_solver.estimators import inputs
from ref_solver.estimators.base import Versioned

T = TypeVar("T", bound=type)

_FLAGS = ("fit_intercept", "warm_start", "positive", "copy_X", "refit", "use_acc", "greedy_cd")
_COUNTS = ("max_epochs", "max_pn_iter", "p0")
_SCORES = ("subdiff", "fixpoint")
_CHOICES = {"selection": ("cyclic", "random"), "ws_strategy": _SCORES, "opt_strategy": _SCORES}
#: Arguments that steer another package's algorithm, and so have no part in the answer.
_HINTS = (*_COUNTS, *_CHOICES, "copy_X", "dual", "precompute", "random_state", "solver", "verbose")


def check_choice(name: str, value: Any, choices: tuple[Any, ...]) -> None:
    """Require one of the choices."""
    if not (value is None or np.isscalar(value)) or value not in choices:
        raise ValueError(f"{name} must be one of {choices}, got {value!r}.")


def check_options(options: Mapping[str, Any]) -> None:
    """Check the flags and hints among these arguments."""
    for name, value in options.items():
        if name in _FLAGS:
            check_flag(name, value)
        elif name in _COUNTS:
            check_count(name, value)
        elif name in _CHOICES:
            check_choice(name, value, _CHOICES[name])
        elif name == "random_state":
            check_random_state(value)
        elif name == "verbose" and not isinstance(value, bool | np.bool_):
            check_number(name, value)


def noting_hints(*acting: str) -> Callable[[T], T]:
    """End a dataclass's docstring with the hints that it accepts, less those `acting` in it."""

    def note(cls: T) -> T:
        hints = [f"`{f.name}`" for f in fields(cls) if f.name in _HINTS and f.name not in acting]
        if cls.__doc__ and hints:
            text = f"\n\nAccepted, with no effect on the answer: {', '.join(hints)}."
            cls.__doc__ = inspect.cleandoc(cls.__doc__) + text
        return cls

    return note


def matrix(X: Any, estimator: Any = None) -> Any:
    """Return X as a checked array, or as a CSR or CSC array."""
    return inputs.checked_matrix(inputs.as_matrix(X, estimator))


def precision(X: Any) -> type:
    """Return the type of the coefficients: float32 for such an X, and otherwise float64."""
    types = getattr(X, "dtypes", [getattr(X, "dtype", None)])
    return np.float32 if all(dtype == np.float32 for dtype in types) else np.float64


def compressed(rows: Any) -> Any:
    """Return the rows in CSR form: an array or a matrix, as scikit-learn is configured."""
    arrays = get_config().get("sparse_interface") == "sparray"
    return (sparse.csr_array if arrays else sparse.csr_matrix)(rows)


def target(y: Any, n_samples: int, ndims: tuple[int, ...] = (1,)) -> Floats:
    """Return a regression's target, which must have one of these numbers of dimensions."""
    y = finite_array("y", y)
    if ndims == (1,) and y.shape[1:] == (1,):
        y = column_or_1d(y, warn=True)
    if y.ndim not in ndims or y.size == 0:
        wanted = " or ".join(["(n_samples,)", "(n_samples, n_tasks)"][n - 1] for n in ndims)
        raise ValueError(f"y must have shape {wanted}, got {y.shape}.")
    check_length(y, n_samples)
    return y


def check_length(y: np.ndarray, n_samples: int) -> None:
    """Require a row of y for each sample."""
    if len(y) != n_samples:
        raise ValueError(f"X has {n_samples} samples, but y has shape {y.shape}.")


def against_the_rest(codes: np.ndarray, n_classes: int) -> list[Floats]:
    """Return labels of -1 and +1 for each class, or for the second of only two."""
    return [2.0 * (codes == k) - 1 for k in range(n_classes == 2, n_classes)]


class Linear(Versioned):
    """A fitted `coef_` and `intercept_`."""

    coef_: Any
    intercept_: Any

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.target_tags.required = True
        return tags

    def _checked(self, X: Any, y: Any) -> Any:
        """Check the options and that there is a y. Return X as a matrix."""
        check_options(vars(self))
        if y is None:
            name = type(self).__name__
            raise ValueError(f"{name} requires y to be passed, but the target y is None.")
        return matrix(X, self)

    def _last(self, name: str, shape: tuple[int, ...]) -> Floats | None:
        """Return the attribute to start from, in this shape, or None for a cold start."""
        last = getattr(self, name, None)
        if last is None:
            return None
        last = finite_array(name, last.toarray() if sparse.issparse(last) else last)
        if last.squeeze().shape != tuple(size for size in shape if size != 1):
            raise ValueError(f"warm_start needs {name} of shape {shape}, got {last.shape}.")
        return last.reshape(shape)

    def _keep(self, X: Any, **attributes: Any) -> Self:
        """Set the fitted attributes. It comes last, so that a refused fit changes nothing."""
        validate_data(self, X, skip_check_array=True)
        for name in {"classes_", "dual_coef_"} & set(vars(self)):
            delattr(self, name)
        for name, value in ({"n_features_in_": attributes["coef_"].shape[-1]} | attributes).items():
            setattr(self, name, value)
        return self

    def _columns(self) -> Any:
        """Return the coefficients with a column per output."""
        return np.transpose(self.coef_)

    def _linear(self, X: Any) -> Floats:
        check_is_fitted(self, "coef_")
        checked = matrix(X, self)
        named = X if hasattr(X, "columns") else checked
        validate_data(self, named, reset=False, skip_check_array=True)
        z = checked @ self._columns()
        z = (z.toarray() if sparse.issparse(z) else z) + self.intercept_
        single = precision(X) is precision(self.coef_) is np.float32
        return z.astype(np.float32, copy=False) if single else z

    def _scores(self, X: Any) -> Floats:
        z = self._linear(X)
        return z[:, 0] if z.shape[1:] == (1,) else z


class Regressor(RegressorMixin, Linear):
    """A linear regression."""

    def predict(self, X: Any) -> Floats:
        """Return ``X @ coef_.T + intercept_``."""
        return self._linear(X)


class MultiTask(Regressor):
    """A model whose y must have a column per task."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output, tags.target_tags.single_output = True, False
        return tags


class Classifier(ClassifierMixin, Linear):
    """A linear classifier, with a row of `coef_` per class or one row for two classes."""

    classes_: np.ndarray

    def decision_function(self, X: Any) -> Floats:
        """Return a score per class or, for two classes, one that is positive for the second."""
        return self._scores(X)

    def predict(self, X: Any) -> np.ndarray:
        """Return the class with the highest score."""
        return best_class(self._scores(X), self)

    def sparsify(self) -> Self:
        """Store `coef_` as a CSR matrix."""
        check_is_fitted(self, "coef_")
        self.coef_ = compressed(self.coef_)
        return self

    def densify(self) -> Self:
        """Store `coef_` as an array."""
        check_is_fitted(self, "coef_")
        if sparse.issparse(self.coef_):
            self.coef_ = self.coef_.toarray()
        return self


def best_class(scores: Floats, model: Any) -> np.ndarray:
    """Return the model's class with the highest score for each sample."""
    return model.classes_[(scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)]
