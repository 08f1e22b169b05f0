"""Every datafit and penalty keeps its contract, and the checks catch those that do not."""

import math
from dataclasses import dataclass

import numpy as np
import pytest

from ref_solver import datafits as d
from ref_solver import penalties as p
from ref_solver.checks import check_datafit, check_penalty

from . import reference

EDGES = [
    *(
        kind(alpha)
        for kind in (p.L1, p.L1L2, p.MCP, p.SCAD, p.L05, p.L23, p.LogSum)
        for alpha in (0, 30)
    ),
    p.L1L2(0.3, 0.0),
    p.L1L2(0.3, 1.0),
    p.MCP(1.0, 0.05),
    p.SCAD(1.0, 1.01),
    *(kind(alpha, math.inf) for kind in (p.MCP, p.SCAD) for alpha in (0, 0.7)),
    p.LogSum(2.0, 1e-3),
    p.Box(0, math.inf),
    p.Box(-math.inf, math.inf),
    p.Box(1, 2),
    p.Box(1, 1),
    p.Rows(p.L1(1.0, weights=[1, 0], positive=True)),
]


def draw(datafit):
    rng = np.random.default_rng(0)
    return reference.target(datafit, rng.normal(size=(25, 4)), rng)


def test_the_lists_cover_everything_exported():
    names = {reference.name(each) for each in reference.DATAFITS + reference.PENALTIES}
    abstract = {"Datafit", "Loss", "SVMDual", "SqrtQuadratic", "Penalty", "Rows", "Groups"}
    assert names == set(d.__all__ + p.__all__) - abstract


@pytest.mark.parametrize("penalty", reference.PENALTIES + EDGES, ids=repr)
def test_penalty_keeps_the_contract(penalty):
    check_penalty(penalty)


@pytest.mark.parametrize("datafit", reference.DATAFITS, ids=repr)
def test_datafit_keeps_the_contract_and_is_the_stated_loss(datafit):
    y, rng = draw(datafit), np.random.default_rng(1)
    check_datafit(datafit, y)
    z, w = rng.normal(size=(len(y), *datafit.output_shape(y))), rng.dirichlet(np.ones(len(y)))
    value, gradient = reference.loss(datafit, y, z, w)
    assert datafit.bind(y, w).value(z) == pytest.approx(value, rel=1e-12)
    np.testing.assert_allclose(datafit.bind(y, w).gradient(z), gradient, atol=1e-14)


def broken(base, **members):
    members = {
        name: staticmethod(member) if issubclass(base, p.Penalty) and callable(member) else member
        for name, member in members.items()
    }
    return dataclass(frozen=True)(type("Broken", (base,), members))


def firm_threshold(x, step, alpha, gamma, l1_ratio):
    """The textbook formula, which holds only for step < gamma."""
    if abs(x) <= step * alpha:
        return 0.0
    return (
        x if abs(x) >= gamma * alpha else (x - math.copysign(step * alpha, x)) / (1 - step / gamma)
    )


def early_half_threshold(x, step, alpha):
    if abs(x) <= 1.499 * (step * alpha) ** (2 / 3):
        return 0.0
    return 4 / 3 * x * math.cos(math.acos(-step * alpha / 4 * (3 / abs(x)) ** 1.5) / 3) ** 2


BROKEN_PENALTIES = {
    "prox.* is better": (p.MCP, {"prox": firm_threshold}),
    "prox.* but -?0 is better": (p.L05, {"prox": early_half_threshold}),
    "prox.* not stationary": (
        p.L1,
        {"prox": lambda x, s, a: math.copysign(max(abs(x) - s * a, 0.0), x) * (1 + 1e-7)},
    ),
    r"slope\(-?0, -1\)": (p.L1, {"slope": lambda x, side, a: a * np.sign(x)}),
    "slope.* value changes": (p.L1, {"slope": lambda x, side, a: math.copysign(1.0, x or side)}),
    r"slope\(-inf, -1\) is nan": (
        p.L1,
        {"slope": lambda x, s, a: math.copysign(a, x or s) + 0 * x},
    ),
    "concavity=0.3 is too small": (p.MCP, {"concavity": 0.3}),
    "concavity=1e.06 is too small": (p.L05, {"concavity": 1e6}),
    "conjugate": (p.L1L2, {"conjugate": lambda v, a, r: max(abs(v) - a * r, 0.0) ** 2}),
    "even = False": (p.L1, {"value": lambda x, a: a * max(x, 0.0)}),
    "value is not finite": (p.L1, {"value": lambda x, a: a * np.sqrt(x)}),
    "numba cannot compile": (p.L1, {"value": lambda x, a: float(str(a).strip(None, 1))}),
    "static method with 3 arguments": (p.L1, {"prox": lambda x, a: x}),
}


@pytest.mark.parametrize("message", BROKEN_PENALTIES)
def test_a_broken_penalty_is_caught(message):
    base, members = BROKEN_PENALTIES[message]
    with pytest.raises(AssertionError, match=message):
        check_penalty(broken(base, **members)(0.7))


BROKEN_DATAFITS = {
    "the gradient gives": (d.Poisson, {"gradient": lambda _, y, z: 1.001 * (np.exp(z) - y)}),
    "value changes at": (d.Huber, {"gradient": lambda _, y, z: np.clip(z - y, -1.35, None) ** 3}),
    "curvature gives": (d.Poisson, {"curvature": lambda _, y, z: y}),
    "the gradient changes at": (d.Multinomial, {"curvature": lambda _, y, z: np.full(len(y), 0.1)}),
    "max_curvature is 1": (d.SquaredHinge, {"max_curvature": 1.0}),
    "quadratic is True": (d.Huber, {"quadratic": True}),
    "shift_invariant is True": (d.Gamma, {"shift_invariant": True}),
    "conjugate .* at the gradient": (d.Quadratic, {"conjugate": lambda _, y, u: u * u / 2}),
    "conjugate gives nan at zero": (
        d.Quadratic,
        {"conjugate": lambda _, y, u: np.where(u, u * (y + u / 2), np.nan)},
    ),
    "value has shape": (d.Quadratic, {"value": lambda _, y, z: np.mean((z - y) ** 2) / 2}),
    "not convex": (
        d.Quadratic,
        {"value": lambda _, y, z: -(z**2) / 2, "gradient": lambda _, y, z: -z},
    ),
}


@pytest.mark.parametrize("message", BROKEN_DATAFITS)
def test_a_broken_datafit_is_caught(message):
    base, members = BROKEN_DATAFITS[message]
    with pytest.raises(AssertionError, match=message):
        check_datafit(broken(base, **members)(), draw(base()))


def test_what_cannot_be_checked_is_refused():
    with pytest.raises(ValueError, match="penalty must be"):
        check_penalty(p.L1)
    with pytest.raises(ValueError, match="no smooth loss"):
        check_datafit(d.SVMDual(), [1, -1])
    with pytest.raises(ValueError, match="y >= 0"):
        check_datafit(d.Poisson(), [1, -1])
