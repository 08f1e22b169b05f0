"""Seeded problems over losses, penalties, options and awkward data, judged by NumPy alone."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import ref_solver as r
from ref_solver import penalties as p

from . import reference as ref

SHAPES = [(25, 60), (60, 12), (150, 40), (40, 700), (400, 9), (90, 200)]
LAYOUTS = [np.asfortranarray, np.ascontiguousarray, sparse.csc_array, sparse.csr_array]
TOL = 1e-8


def awkward(rng, n, width):
    X = rng.normal(size=(n, width)) + rng.choice([0, 0.5, 3]) * rng.normal(size=(n, 1))
    X *= rng.random(X.shape) < rng.choice([1, 0.3])
    match rng.integers(5):
        case 0:
            X[:, 4], X[:, 5], X[:, 6] = X[:, 0], 0, 1
        case 1:
            X += rng.choice([0, 30, 1e4], width)
        case 2:
            X = X.round()
    return X


def draw(seed):
    rng = np.random.default_rng(seed)
    datafit, penalty = ref.DATAFITS[seed % 14], ref.PENALTIES[seed % 9]
    n, width = SHAPES[rng.integers(len(SHAPES))]
    X = awkward(rng, n, width)
    y = ref.target(datafit, X, rng)
    outputs, centred = datafit.output_shape(y), not datafit.shift_invariant and rng.random() < 0.7
    if not (centred or datafit.shift_invariant):
        X -= X.mean(axis=0).round(-1)
    if rng.random() < 0.3:
        X *= 10.0 ** rng.integers(-1, 3, width)
    options = {"fit_intercept": bool(centred), "sample_weight": np.ones(n)}
    options["offset"] = rng.choice([0, 0.3]) * rng.normal(size=(n, *outputs))
    if rng.random() < 0.4:
        options["sample_weight"][3:] = rng.integers(0, 4, n - 3)
    if ref.name(penalty) != "Box":
        groups = rng.choice([0, 0, 4 if width % 3 else 3])
        count = width // groups if groups else width
        weights = rng.choice([0.5, 1, 2], count) * (np.arange(count) >= rng.integers(2))
        weights = weights if rng.random() < 0.4 else None
        penalty = replace(penalty, weights=weights, positive=bool(rng.random() < 0.2))
        if groups:
            penalty = p.Groups(penalty, np.arange(width).reshape(count, -1).tolist())
        elif outputs and rng.random() < 0.5:
            penalty = p.Rows(penalty)
    return X, y, datafit, penalty, options, LAYOUTS[rng.integers(4)]


def at(penalty, alpha):
    if hasattr(penalty, "penalty"):
        return replace(penalty, penalty=at(penalty.penalty, alpha))
    return replace(penalty, alpha=alpha)


def judge(X, y, datafit, penalty, options, coef, intercept, objective):
    """Return the violation, on the scale of the null model's gradient."""
    w = options["sample_weight"] / options["sample_weight"].sum()
    centred = X - w @ X if options["fit_intercept"] or datafit.shift_invariant else X
    norms = np.sqrt(w @ centred**2)
    norms = np.where(norms > 1e-10 * abs(X).max(axis=0), norms, np.inf)
    value, slopes = ref.loss(datafit, y, X @ coef + intercept + options["offset"], w)
    assert objective == pytest.approx(value + ref.penalty_value(penalty, coef), rel=1e-7, abs=1e-9)
    null = ref.null_model(datafit, y, w, options["offset"], options["fit_intercept"])[1]
    largest = abs((centred.T @ null).T / norms).max()
    left = abs(slopes.sum(axis=0)).max() * options["fit_intercept"]
    return max(ref.violation(penalty, coef, centred.T @ slopes, norms), left) / largest


@pytest.mark.filterwarnings("ignore::ref_solver.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(252))
def test_every_fit_is_a_critical_point_or_has_no_minimiser(seed):
    X, y, datafit, penalty, options, layout = draw(seed)
    problem, fits = (layout(X), y, datafit), []
    if ref.name(penalty) != "Box":
        path = r.path(*problem, penalty, n_alphas=14, eps=0.15, tol=TOL, **options)
        rows = path.coefs, path.intercepts, path.objectives, path.certificates
        fits = list(zip([at(penalty, alpha) for alpha in path.alphas], *rows, strict=True))
        penalty = fits[-1][0]
    one = r.solve(*problem, penalty, tol=TOL, **options)
    for own, *fit, certificate in [
        *fits,
        (penalty, one.coef, one.intercept, one.objective, one.certificate),
    ]:
        assert np.isfinite(fit[0]).all()
        if certificate < np.inf:
            assert certificate <= TOL
            # A gap bounds the violation by its square root.
            bound = 30 * TOL**0.5 if one.certificate_kind == "gap" else 30 * TOL
            assert judge(X, y, datafit, own, options, *fit) <= bound
    if fits and one.certificate_kind == "gap" and one.converged:
        assert one.objective == pytest.approx(fits[-1][3], rel=1e-6, abs=1e-7)
