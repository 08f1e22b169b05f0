"""Which features are real: selection with a bound on its errors, and confidence intervals."""

from ref_solver.inference.debiased import debiased_lasso
from ref_solver.inference.mfdr import marginal_fdr
from ref_solver.inference.stability import StabilitySelection

__all__ = ["StabilitySelection", "debiased_lasso", "marginal_fdr"]
