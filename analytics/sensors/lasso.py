"""A sparse cost model for one set of rows.

A cross-validated lasso picks the sensors. Least squares then undoes its shrinkage and adds the
squared terms that pay, unless the held-out rows prefer the plain lasso.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lasso_path

from riskwatch.analytics.arrays import Floats, Indices
from riskwatch.analytics.sensors.cost_model import CostModel
from riskwatch.analytics.sensors.series import divide, folds, spread

_PENALTIES = np.logspace(0, -3, 13)  # As shares of the least penalty that picks nothing.
_RIDGE = 1e-9  # Keeps exact copies of a column from making a matrix singular.
_BLOCKS = 8


@dataclass(frozen=True)
class _Terms:
    """Coefficients of the scaled readings, and of their squares."""

    linear: Floats
    squared: Floats

    def at(self, z: Floats) -> Floats:
        used = np.flatnonzero(np.logical_or(self.linear, self.squared))
        return z[:, used] @ self.linear[used] + z[:, used] ** 2 @ self.squared[used]


class _Sample:
    """Some rows of the whitened problem, and the lasso's latest answer on them."""

    def __init__(self, x: Floats, y: Floats, held: Indices) -> None:
        self.held, self.rows = held, np.delete(np.arange(len(y)), held)
        self.x, self.y = np.asfortranarray(x[self.rows]), y[self.rows]
        self.x -= self.x.mean(axis=0)
        self.y -= self.y.mean()
        self.coefficients = np.zeros(x.shape[1])

    def lasso(self, penalty: float) -> Floats:
        """Solve on the columns that are in use or pull to be, until no other one pulls."""
        coefficients, count = self.coefficients.copy(), len(self.y)
        working = coefficients != 0
        residuals = self.y - self.x[:, working] @ coefficients[working]
        for attempt in range(3):
            pull = np.abs(residuals @ self.x) / count * ~working
            joining = np.argsort(-pull)[: min(np.sum(pull > penalty), count // 4)]
            if not len(joining) and (attempt or not working.any()):
                break
            working[joining] = True
            x = self.x[:, working]
            coefficients[working] = _descend(x, self.y, penalty, coefficients[working])
            residuals = self.y - x @ coefficients[working]
        self.coefficients = coefficients
        return coefficients


def _descend(x: Floats, y: Floats, penalty: float, start: Floats) -> Floats:
    products = {"precompute": x.T @ x, "Xy": y @ x, "check_input": False}
    with warnings.catch_warnings():
        # Near copies converge slowly. The held-out rows judge whatever has been reached.
        warnings.simplefilter("ignore", ConvergenceWarning)
        path = lasso_path(x, y, alphas=[penalty], coef_init=start, max_iter=200, **products)
    coefficients: Floats = path[1][:, 0]
    return coefficients


def fit_lasso(readings: Floats, cost: Floats, memory: float) -> CostModel:
    """Fit complete rows, taking the unexplained cost to keep `memory` of its last value."""
    centre, cost_scale = readings.mean(axis=0), cost.std()
    scale = spread(_whitened(readings - readings[0], memory))
    z, level = divide(readings - centre, scale), (cost - cost.mean()) / cost_scale
    x, y = _whitened(z, memory), _whitened(level, memory)
    samples = [_Sample(x, y, held) for held in [*folds(len(y)), np.arange(0)]]
    plain = [_Terms(picked, np.zeros_like(picked)) for picked in _best_lassos(samples, x, y)]
    refined = [
        _refine(sample, terms.linear, z, memory)
        for sample, terms in zip(samples, plain, strict=True)
    ]
    misses, terms = min(
        ((_misses(samples, fits, z, level), fits[-1]) for fits in (refined, plain)),
        key=lambda choice: _whitened(choice[0], memory).var(),
    )
    residuals = level - terms.at(z)
    doubt = _slope_doubts(samples[-1].x, _whitened(residuals, memory), terms.linear)
    return CostModel(
        intercept=float(cost.mean() + cost_scale * residuals.mean()),
        centre=centre,
        slope=cost_scale * divide(terms.linear, scale),
        curvature=cost_scale * divide(terms.squared, scale**2),
        slope_doubt=cost_scale * divide(np.minimum(doubt, divide(1, spread(z))), scale),
        misses=cost_scale * misses,
    )


def _whitened(values: Floats, memory: float) -> Floats:
    """The Prais-Winsten transform of centred values."""
    centred = values - values.mean(axis=0)
    first = np.sqrt(1 - memory**2) * centred[:1]
    return np.concatenate([first, centred[1:] - memory * centred[:-1]])


def _best_lassos(samples: list[_Sample], x: Floats, y: Floats) -> list[Floats]:
    """Each sample's coefficients at the penalty that predicts the held-out rows best."""
    path, errors = [[sample.coefficients for sample in samples]], [y**2]
    for penalty in np.abs(y @ x).max() / len(y) * _PENALTIES[1:]:
        path.append([sample.lasso(penalty) for sample in samples])
        predicted = [x[sample.held] @ sample.coefficients for sample in samples]
        errors.append((y - np.concatenate(predicted)) ** 2)
        best = int(np.argmin(np.mean(errors, axis=1)))
        if len(path) - best > 2 or np.count_nonzero(path[-1][0]) > len(y) / 2:
            break
    # A gain that is small and within chance is no reason to name any sensor.
    gains = errors[0] - errors[best]
    chance = min(2 * gains.std() / np.sqrt(len(y)), 0.1 * errors[0].mean())
    return path[best if gains.mean() > chance else 0]


def _refine(sample: _Sample, lasso: Floats, z: Floats, memory: float) -> _Terms:
    """Least squares on the lasso's sensors, and on the squares of those that matter most."""
    count = len(sample.y)
    linear = np.argsort(-np.abs(lasso))[: min(np.count_nonzero(lasso), count // 3)]
    curved = linear[: count // 12]
    squares = _whitened(z[:, curved] ** 2, memory)[sample.rows]
    squares -= squares.mean(axis=0)
    design = np.hstack([sample.x[:, linear], squares])
    sizes = design.std(axis=0)
    coefficients = divide(_prune(divide(design, sizes), sample.y), sizes)
    terms = _Terms(np.zeros_like(lasso), np.zeros_like(lasso))
    terms.linear[linear], terms.squared[curved] = np.split(coefficients, [len(linear)])
    return terms


def _prune(x: Floats, y: Floats) -> Floats:
    """Drop the weakest term for as long as the Bayesian information criterion gains by it."""
    rows, terms = x.shape
    inverse = np.linalg.inv(x.T @ x + _RIDGE * rows * np.eye(terms))
    coefficients: Floats = inverse @ (y @ x)
    noise = max(np.sum((y - x @ coefficients) ** 2) / (rows - terms - 1), 1e-10 * y.var())
    kept = np.ones(terms, bool)
    while kept.any():
        worth = np.where(kept, divide(coefficients**2, inverse.diagonal()), np.inf)
        weakest = int(worth.argmin())
        if worth[weakest] > noise * np.log(rows):
            break
        shares = inverse[weakest] / inverse[weakest, weakest]
        coefficients = coefficients - shares * coefficients[weakest]
        inverse -= np.outer(shares, inverse[weakest])
        kept[weakest] = False
    return coefficients * kept


def _misses(samples: list[_Sample], fits: list[_Terms], z: Floats, level: Floats) -> Floats:
    misses = []
    for sample, terms in zip(samples, fits, strict=True):
        residuals = level - terms.at(z)
        misses.append(residuals[sample.held] - residuals[sample.rows].mean())
    return np.concatenate(misses)


def _slope_doubts(x: Floats, residuals: Floats, coefficients: Floats) -> Floats:
    """How far each true slope may be from the fitted one, in any one stretch of the rows.

    It covers sampling error, what the penalty took away, and the slope's drift between blocks.
    """
    rows, used = len(x), coefficients != 0
    kept = x[:, used]
    solver = kept @ np.linalg.inv(kept.T @ kept + _RIDGE * rows * np.eye(used.sum()))
    # Each row's influence on a slope. For an unused sensor, on the slope that it would get.
    influence = x - kept @ (solver.T @ x)
    influence /= np.sum(influence**2, axis=0) + _RIDGE * rows
    influence[:, used] = solver
    undetermined = ~used & (np.sum(influence * x, axis=0) < 0.5)
    influence *= (residuals - residuals.mean())[:, None]
    lost = influence.sum(axis=0)
    blocks = np.array([influence[block].sum(axis=0) for block in folds(rows, _BLOCKS)])
    sampling = np.sum(influence**2, axis=0) * rows / max(rows - used.sum(), 1)
    drift = _BLOCKS * np.maximum(_BLOCKS * blocks.var(axis=0) - sampling, 0)
    return np.where(undetermined, np.inf, np.sqrt(sampling + drift + lost**2))
