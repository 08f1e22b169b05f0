"""The logistic loss + MCP. If the features that enter separate the classes, it has no minimiser."""

from typing import Any

import numpy as np
from scipy.special import expit, logit

from .mcp import MCP


class LogisticMCP(MCP):
    name = "logistic_mcp"
    classification = True

    def prepare(self) -> None:
        super().prepare()
        intercept = logit(np.mean(self.y > 0)) * self.fit_intercept
        self.null_value, residual = self.datafit(np.zeros(self.X.shape[1]), intercept)
        self.null_gradient = abs(self.correlations(residual)).max()
        self.set_alpha(self.null_gradient)

    def datafit(self, coef: np.ndarray, intercept: Any) -> tuple[float, np.ndarray]:
        margins = self.y * self.design.predict(coef, np.asarray(intercept))
        return float(np.logaddexp(0, -margins).mean()), self.y * expit(-margins)
