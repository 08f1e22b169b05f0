"""A real data set that needs no download: scikit-learn's breast cancer table, expanded."""

import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.preprocessing import PolynomialFeatures, scale

from benchmark_sparse_glm.data.options import whole

# Degree 5 gives 324,631 columns and 1.5 GB; degree 6 would need 9 GB.
MAX_DEGREE = 5


def cancer_poly(degree: int = 3) -> tuple[np.ndarray, np.ndarray]:
    """Standardised monomials of the 30 standardised measurements; y is +1 for benign."""
    X, benign = load_breast_cancer(return_X_y=True)
    expand = PolynomialFeatures(
        whole("degree", degree, 1, MAX_DEGREE), include_bias=False, order="F"
    )
    return np.asfortranarray(scale(expand.fit_transform(scale(X)), copy=False)), 2.0 * benign - 1
