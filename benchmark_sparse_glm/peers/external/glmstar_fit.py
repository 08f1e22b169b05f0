"""glmstar: glmnet's C++ core, through its authors' Python classes."""

from typing import Any

import glmnet
import numpy as np
import pandas as pd
from glmnet.paths.fastnet import FastNetControl

MODELS = {
    "lasso": glmnet.GaussNet,
    "enet": glmnet.GaussNet,
    "multitask": glmnet.MultiGaussNet,
    "logistic": glmnet.LogNet,
    "poisson": glmnet.FishNet,
    "multinomial": glmnet.MultiClassNet,
    "cox": glmnet.CoxNet,
}
# Passes over the data, for the whole path. It never binds before the time limit does.
MAX_PASSES = 10**6


def fit(
    X: Any, y: Any, tol: float, model: str, intercept: bool, l1_ratio: float, alphas: np.ndarray
) -> dict[str, Any]:
    options: dict[str, Any] = {"standardize": False, "fit_intercept": intercept}
    if model == "cox":  # it needs positive times, and only their order matters
        ranks = np.unique(y[:, 0], return_inverse=True)[1] + 1.0
        y = pd.DataFrame({"event": ranks, "status": y[:, 1]})
    l1, l2 = l1_ratio, 1 - l1_ratio
    if model == "enet":  # it divides the l2 weight by the scale of y
        l2 *= y.std() if intercept else np.sqrt(np.mean(y**2))
    # Its threshold bounds squared steps. The next two settings keep it from ending a path early.
    control = FastNetControl(thresh=tol**2, fdev=0, devmax=1, maxit=MAX_PASSES)
    options |= {"alpha": l1 / (l1 + l2), "lambda_values": alphas * (l1 + l2), "control": control}
    fitted = MODELS[model](**options).fit(X, y)
    return {"coefs": fitted.coefs_, "intercepts": fitted.intercepts_}
