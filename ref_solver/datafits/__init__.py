"""Losses, as functions of the linear predictor."""

from ref_solver.datafits.base import Datafit, Loss
from ref_solver.datafits.binomial import Binomial
from ref_solver.datafits.cox import Cox
from ref_solver.datafits.gamma import Gamma
from ref_solver.datafits.huber import Huber
from ref_solver.datafits.logistic import Logistic
from ref_solver.datafits.multinomial import Multinomial
from ref_solver.datafits.negative_binomial import NegativeBinomial
from ref_solver.datafits.poisson import Poisson
from ref_solver.datafits.quadratic import MultiTaskQuadratic, Quadratic
from ref_solver.datafits.quantile_huber import QuantileHuber
from ref_solver.datafits.sqrt_quadratic import SqrtQuadratic
from ref_solver.datafits.squared_hinge import SquaredHinge
from ref_solver.datafits.svm_dual import SVMDual
from ref_solver.datafits.tweedie import Tweedie

__all__ = [
    "Binomial",
    "Cox",
    "Datafit",
    "Gamma",
    "Huber",
    "Logistic",
    "Loss",
    "MultiTaskQuadratic",
    "Multinomial",
    "NegativeBinomial",
    "Poisson",
    "Quadratic",
    "QuantileHuber",
    "SVMDual",
    "SqrtQuadratic",
    "SquaredHinge",
    "Tweedie",
]
