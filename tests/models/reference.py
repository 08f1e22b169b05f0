"""The models again, from their formulas. Nothing here calls the solver's own functions."""

import numpy as np
from scipy import optimize, special

from ref_solver import datafits as d
from ref_solver import penalties as p

DATAFITS = [
    d.Quadratic(),
    d.Logistic(),
    d.Huber(0.7),
    d.Poisson(),
    d.Gamma(),
    d.Tweedie(1.3),
    d.NegativeBinomial(2.5),
    d.Binomial(),
    d.QuantileHuber(0.7, 0.3),
    d.SquaredHinge(),
    d.MultiTaskQuadratic(),
    d.Multinomial(),
    d.Cox("efron"),
    d.Cox("breslow"),
]
PENALTIES = [
    p.L1(0.1),
    p.L1L2(0.1, 0.6),
    p.MCP(0.1, 3.0),
    p.SCAD(0.1, 3.7),
    p.L05(0.1),
    p.L23(0.1),
    p.LogSum(0.1, 0.5),
    p.Box(-0.2, 0.3),
    p.SparseGroup(0.1, 0.4),
]


def name(thing):
    return type(thing).__name__


def target(datafit, X, rng):
    """Draw a noisy y that suits the datafit, with every class among its first rows."""
    n, n_features = X.shape
    Z = (X - X.mean(0)) @ (rng.normal(size=(n_features, 3)) * (np.arange(n_features) < 3)[:, None])
    Z = 0.8 * Z / (Z.std() or 1)
    z = Z[:, 0]
    match name(datafit):
        case "Quadratic" | "Huber" | "QuantileHuber":
            return 1 + z + rng.standard_t(4, n) / 2
        case "MultiTaskQuadratic":
            return 1 + Z + rng.normal(size=Z.shape) / 2
        case "Logistic" | "SquaredHinge" | "SVMDual":
            return np.r_[-1, 1, np.sign(z + 0.3 + rng.logistic(size=n))[2:]]
        case "Multinomial":
            return np.r_[0, 1, 2, (Z + rng.gumbel(size=Z.shape)).argmax(1)[3:]]
        case "Poisson":
            return np.r_[1.0, rng.poisson(np.exp(z + 0.5))[1:]]
        case "Gamma":
            return rng.gamma(3, np.exp(z + 0.5) / 3)
        case "Tweedie":
            claims = np.r_[1, rng.poisson(np.exp(z / 2 + 0.3))[1:]] + (datafit.power == 2)
            return rng.gamma(2 * claims, np.exp(z / 2) / 2)
        case "NegativeBinomial":
            return np.r_[1.0, rng.poisson(rng.gamma(3, np.exp(z + 0.5) / 3))[1:]]
        case "Binomial":
            return np.r_[0.2, 0.8, rng.binomial(5, special.expit(z + 0.3))[2:] / 5]
    times = np.ceil(4 * rng.exponential(np.exp(-z)))  # rounded, so that there are ties
    return np.c_[times, np.r_[1, rng.random(n - 1) < 0.7]]


def loss(datafit, y, z, w):
    """Return the mean loss and its gradient in z, for weights w that sum to 1."""
    match name(datafit):
        case "Quadratic":
            values, slopes = (z - y) ** 2 / 2, z - y
        case "MultiTaskQuadratic":
            values, slopes = ((z - y) ** 2).sum(1) / 2, z - y
        case "Huber":
            values = special.huber(datafit.delta, z - y)
            slopes = np.sign(z - y) * np.minimum(abs(z - y), datafit.delta)
        case "Logistic":
            values, slopes = np.logaddexp(0, -y * z), -y * special.expit(-y * z)
        case "SquaredHinge":
            values, slopes = (1 - y * z).clip(0) ** 2, -2 * y * (1 - y * z).clip(0)
        case "Poisson":
            values, slopes = np.exp(z) - y * z, np.exp(z) - y
        case "Gamma":
            values, slopes = y / np.exp(z) + z - np.log(y) - 1, 1 - y / np.exp(z)
        case "Tweedie":
            a, b, mean = 2 - datafit.power, 1 - datafit.power, np.exp(z)
            values = mean**a / a - y * mean**b / b + y**a / (a * b)
            slopes = (mean - y) * mean**b
        case "NegativeBinomial":
            r, mean = datafit.size, np.exp(z)
            values = r * np.log1p(mean / r) + y * np.log1p(r / mean)
            slopes = (mean - y) / (1 + mean / r)
        case "Binomial":
            values, slopes = np.logaddexp(0, z) - y * z, special.expit(z) - y
        case "QuantileHuber":
            side = np.abs(datafit.quantile - (z > y)) / datafit.delta
            values = side * special.huber(datafit.delta, z - y)
            slopes = side * np.sign(z - y) * np.minimum(abs(z - y), datafit.delta)
        case "Multinomial":
            hot = np.eye(z.shape[1])[y.astype(int)]
            values, slopes = special.logsumexp(z, 1) - (hot * z).sum(1), special.softmax(z, 1) - hot
        case "Cox":
            return _cox(datafit.ties, y, z, w)
    return w @ values, (w * slopes.T).T


def _cox(ties, y, z, w):
    times, observed = y[:, 0], (y[:, 1] == 1) & (w > 0)
    value, gradient = -(w * observed) @ z, -w * observed
    for time in np.unique(times[observed]):
        tied = observed & (times == time)
        for k in range(tied.sum()):
            present = (times >= time) - tied * (k / tied.sum() if ties == "efron" else 0)
            at_risk = present * w / w[w > 0].mean()
            top = z[at_risk > 0].max()
            risk = at_risk * np.exp(np.minimum(z - top, 0))
            value += w[tied].mean() * (top + np.log(risk.sum()))
            gradient = gradient + w[tied].mean() * risk / risk.sum()
    return value, gradient


def least_loss(datafit, y, w):
    if name(datafit) in ("Binomial", "NegativeBinomial"):
        failures = getattr(datafit, "size", 1 - y)
        return w @ (special.entr(y) + special.entr(failures) - special.entr(y + failures))
    return w @ (y - special.xlogy(y, y)) if name(datafit) == "Poisson" else 0.0


def null_model(datafit, y, w, offset, fit_intercept):
    """Return the loss and its gradient at zero coefficients and the best intercept."""

    def at(intercept):
        value, gradient = loss(datafit, y, offset + intercept, w)
        return value, np.atleast_1d(gradient.sum(0))

    intercept = np.zeros(offset.shape[1:] or 1)
    if fit_intercept:
        intercept = optimize.minimize(at, intercept, jac=True, options={"gtol": 1e-10}).x
    return loss(datafit, y, offset + intercept, w)


def size_penalty(penalty, t):
    """Return an even penalty's value and slope at the sizes t >= 0."""
    a = penalty.alpha
    with np.errstate(divide="ignore"):
        match name(penalty):
            case "L1":
                return a * t, a + 0 * t
            case "SparseGroup":  # the norm's share
                return a * (1 - penalty.l1_ratio) * t, a * (1 - penalty.l1_ratio) + 0 * t
            case "L1L2":
                r = penalty.l1_ratio
                return a * (r * t + (1 - r) * t**2 / 2), a * (r + (1 - r) * t)
            case "MCP":
                g = penalty.gamma
                return np.where(t < g * a, a * t - t**2 / (2 * g), g * a**2 / 2), (a - t / g).clip(
                    0
                )
            case "SCAD":
                g = penalty.gamma
                middle = (2 * g * a * t - t**2 - a**2) / (2 * (g - 1))
                value = np.select([t <= a, t <= g * a], [a * t, middle], (g + 1) * a**2 / 2)
                return value, ((g * a - t) / (g - 1)).clip(0, a)
            case "L05":
                return a * t**0.5, a / 2 * t**-0.5
            case "L23":
                return a * t ** (2 / 3), 2 * a / 3 * t ** (-1 / 3)
            case "LogSum":
                return a * np.log(1 + t / penalty.eps), a / (penalty.eps + t)


def on_entries(penalty):
    """Return the factor on the l1 norm of a term's entries."""
    return penalty.alpha * penalty.l1_ratio if name(penalty) == "SparseGroup" else 0.0


def bounds(box, shape):
    """Return a box's ends for each coefficient."""
    return [np.broadcast_to(end, shape[::-1]).T for end in (box.lower, box.upper)]


def blocks(penalty, shape):
    """Return the scalar penalty, and the weight and flat indices of each of its terms."""
    scalar = getattr(penalty, "penalty", penalty)
    index = np.arange(np.prod(shape)).reshape(shape[0], -1)
    units = [index[list(g)].ravel() for g in penalty.groups] if name(penalty) == "Groups" else index
    weights = np.ones(len(units)) if scalar.weights is None else scalar.weights
    pairs = list(zip(weights, units, strict=True))
    if scalar is penalty:
        pairs = [(weight, [entry]) for weight, unit in pairs for entry in unit]
    return scalar, pairs


def penalty_value(penalty, coef):
    scalar, terms = blocks(penalty, coef.shape)
    if name(scalar) == "Box":
        return 0.0 if (coef == coef.clip(*bounds(scalar, coef.shape))).all() else np.inf
    if scalar.positive and coef.min() < 0:
        return np.inf
    sizes = np.array([np.linalg.norm(coef.ravel()[entries]) for _, entries in terms])
    sums = np.array([np.abs(coef.ravel()[entries]).sum() for _, entries in terms])
    values = size_penalty(scalar, sizes)[0] + on_entries(scalar) * sums
    return np.array([weight for weight, _ in terms]) @ values


def violation(penalty, coef, gradient, norms):
    """Return the largest distance to a term's subdifferential, over its columns' norms."""
    scalar, terms = blocks(penalty, coef.shape)
    norms = np.repeat(norms, coef.size // len(coef))
    if name(scalar) == "Box":
        lower, upper = bounds(scalar, coef.shape)
        up, down = (-gradient).clip(0) * (coef < upper), gradient.clip(0)
        return (np.maximum(up, down * (coef > lower)).ravel() / norms).max()
    worst = 0.0
    for weight, entries in terms:
        x, pull = coef.ravel()[entries], -gradient.ravel()[entries]
        l1 = weight * on_entries(scalar)
        pull = pull - np.where(x == 0, pull.clip(-l1, l1), l1 * np.sign(x))
        if scalar.positive:
            pull = np.where(x == 0, pull.clip(0), pull)
        size, force = np.linalg.norm(x), np.linalg.norm(pull)
        slope = weight * size_penalty(scalar, size)[1] if weight else 0.0
        if size or force > slope:
            excess = pull - slope * (x / size if size else pull / force)
            worst = max(worst, np.linalg.norm(excess / norms[entries]))
    return worst


def convex_penalty(scalar, terms, flat):
    """Return the penalty on cvxpy's flat variable."""
    import cvxpy as cp

    total, ratio = 0, getattr(scalar, "l1_ratio", 1.0)
    for weight, entries in terms:
        part = flat[list(entries)]
        if name(scalar) == "SparseGroup":
            size = ratio * cp.norm(part, 1) + (1 - ratio) * cp.norm(part, 2)
        else:
            size = ratio * cp.norm(part, 2) + (1 - ratio) / 2 * cp.sum_squares(part)
        total += weight * scalar.alpha * size
    return total


def convex_optimum(X, y, datafit, penalty, w, offset, fit_intercept):
    """Return the coefficients and intercept that cvxpy finds."""
    import cvxpy as cp

    outputs = offset.shape[1:]
    coef, intercept = cp.Variable((X.shape[1], *outputs)), cp.Variable((1, *outputs))
    z = X @ coef + offset + np.ones((len(y), 1)) @ intercept
    match name(datafit):
        case "Quadratic":
            values = cp.square(z - y) / 2
        case "MultiTaskQuadratic":
            values = cp.sum(cp.square(z - y), axis=1) / 2
        case "Huber":
            values = cp.huber(z - y, datafit.delta) / 2
        case "Logistic":
            values = cp.logistic(-cp.multiply(y, z))
        case "SquaredHinge":
            values = cp.square(cp.pos(1 - cp.multiply(y, z)))
        case "Poisson":
            values = cp.exp(z) - cp.multiply(y, z)
        case "Gamma":
            values = cp.multiply(y, cp.exp(-z)) + z
        case "Tweedie":
            a, b = 2 - datafit.power, 1 - datafit.power
            values = cp.exp(a * z) / a + cp.multiply(y / -b, cp.exp(b * z))
        case "NegativeBinomial":
            odds = z - np.log(datafit.size)
            values = cp.multiply(y + datafit.size, cp.logistic(odds)) - cp.multiply(y, z)
        case "Binomial":
            values = cp.logistic(z) - cp.multiply(y, z)
        case "QuantileHuber":
            under, over = (cp.huber(cp.pos(r), datafit.delta) for r in (y - z, z - y))
            values = (datafit.quantile * under + (1 - datafit.quantile) * over) / datafit.delta / 2
        case "Multinomial":
            hot = np.eye(*outputs)[y.astype(int)]
            values = cp.log_sum_exp(z, axis=1) - cp.sum(cp.multiply(hot, z), axis=1)
    objective, constraints = w @ values, [] if fit_intercept else [intercept == 0]
    scalar, terms = blocks(penalty, coef.shape)
    if name(scalar) == "Box":
        lower, upper = ends = bounds(scalar, coef.shape)
        constraints += [coef >= lower.clip(-1e3), coef <= upper.clip(None, 1e3)]
    else:
        ends, constraints = scalar.interval, constraints + [coef >= 0] * scalar.positive
        objective += convex_penalty(scalar, terms, cp.vec(coef, order="C"))
    cp.Problem(cp.Minimize(objective), constraints).solve(cp.CLARABEL, canon_backend="SCIPY")
    return coef.value.clip(*ends), intercept.value[0] * fit_intercept
