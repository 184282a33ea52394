"""A sparse cost model for one set of rows.

A cross-validated lasso picks the sensors. Least squares then undoes its shrinkage and adds the
squared terms that pay, unless the held-out rows prefer the plain lasso.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from sklearn import config_context
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lasso_path

from riskwatch.analytics.arrays import Floats, Indices, Mask
from riskwatch.analytics.sensors.cost_model import CostModel
from riskwatch.analytics.sensors.series import divide, folds, spread, standardised

_PENALTIES = np.logspace(0, -4, 15)  # As shares of the least penalty that picks nothing.
_RIDGE = 1e-9  # Keeps exact copies of a column from making a matrix singular.
_BLOCKS = 8

Singles = NDArray[np.float32]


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
        # The lasso only picks the sensors, so single precision is enough, and twice as fast.
        self.x = np.asfortranarray(np.delete(x.astype(np.float32, order="F"), held, axis=0))
        self.y = y[self.rows].astype(np.float32)
        self.x -= self.x.mean(axis=0)
        self.y -= self.y.mean()
        self.coefficients = np.zeros(x.shape[1], np.float32)

    def lasso(self, penalty: float) -> Singles:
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


def _descend(x: Singles, y: Singles, penalty: float, start: Singles) -> Singles:
    products = {"precompute": x.T @ x, "Xy": y @ x, "check_input": False}
    with warnings.catch_warnings(), config_context(skip_parameter_validation=True):
        # Near copies converge slowly. The held-out rows judge whatever has been reached.
        warnings.simplefilter("ignore", ConvergenceWarning)
        path = lasso_path(x, y, alphas=[penalty], coef_init=start, max_iter=200, **products)
    coefficients: Singles = path[1][:, 0]
    return coefficients


def fit_lasso(readings: Floats, cost: Floats, memory: float) -> CostModel:
    """Fit complete rows, taking the unexplained cost to keep `memory` of its last value.

    The slopes' doubts are left at zero: `slope_doubts` is worth its time for the last fit only.
    """
    centre, cost_scale = readings.mean(axis=0), cost.std()
    scale = spread(_whitened(readings - readings[0], memory))
    z, level = divide(readings - centre, scale), (cost - cost.mean()) / cost_scale
    x, y = _whitened(z, memory), _whitened(level, memory)
    samples = [_Sample(x, y, held) for held in [*folds(len(y)), np.arange(0)]]
    plain = [_Terms(picked, np.zeros_like(picked)) for picked in _best_lassos(samples, x, y)]
    refined = [
        _refine(sample.rows, terms.linear, z, y, memory)
        for sample, terms in zip(samples, plain, strict=True)
    ]
    misses, terms = min(
        ((_misses(samples, fits, z, level), fits[-1]) for fits in (refined, plain)),
        key=lambda choice: _whitened(choice[0], memory).var(),
    )
    return CostModel(
        intercept=float(cost.mean() - cost_scale * terms.at(z).mean()),
        centre=centre,
        slope=cost_scale * divide(terms.linear, scale),
        curvature=cost_scale * divide(terms.squared, scale**2),
        slope_doubt=np.zeros(len(scale)),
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
        if _has_levelled(np.mean(errors, axis=1)) or np.count_nonzero(path[-1][0]) > len(y) / 2:
            break
    # A gain that is small and within chance is no reason to name any sensor.
    gains = errors[0] - errors[best]
    chance = min(2 * gains.std() / np.sqrt(len(y)), 0.1 * errors[0].mean())
    return [picked.astype(float) for picked in path[best if gains.mean() > chance else 0]]


def _has_levelled(errors: Floats) -> bool:
    """Whether two steps have brought nothing, or the last one little after a good fit."""
    if errors[-1] < errors[0] / 2:
        return bool(errors[-1] > 0.95 * errors[-2])
    return bool(len(errors) - errors.argmin() > 2)


def _refine(rows: Indices, lasso: Floats, z: Floats, y: Floats, memory: float) -> _Terms:
    """Least squares on the lasso's sensors, and on the squares of those that matter most."""
    linear = np.argsort(-np.abs(lasso))[: min(np.count_nonzero(lasso), len(rows) // 3)]
    curved = linear[: len(rows) // 12]
    design = _whitened(np.hstack([z[:, linear], z[:, curved] ** 2]), memory)[rows]
    coefficients = divide(_prune(standardised(design), y[rows] - y[rows].mean()), spread(design))
    terms = _Terms(np.zeros_like(lasso), np.zeros_like(lasso))
    terms.linear[linear], terms.squared[curved] = np.split(coefficients, [len(linear)])
    return terms


def _prune(x: Floats, y: Floats) -> Floats:
    """Least squares, without the terms that the Bayesian information criterion does not want."""
    rows, terms = x.shape
    gram, products = x.T @ x + _RIDGE * rows * np.eye(terms), y @ x
    kept, coefficients = np.arange(terms), np.zeros(terms)
    while len(kept):
        inverse = np.linalg.inv(gram[np.ix_(kept, kept)])
        fitted = inverse @ products[kept]
        noise = max((y @ y - fitted @ products[kept]) / (rows - len(kept) - 1), 1e-10 * y.var())
        worth, price = fitted**2 / inverse.diagonal(), noise * np.log(rows)
        weak = np.argsort(worth)[: np.sum(worth < price)]
        if not len(weak):
            coefficients[kept] = fitted
            break
        # Near copies are each worthless beside the other, and must not go together.
        while _joint_worth(fitted, inverse, weak) > 1.5 * worth[weak].sum() + price:
            weak = weak[: len(weak) // 2]
        kept = np.delete(kept, weak)
    return coefficients


def _joint_worth(fitted: Floats, inverse: Floats, terms: Indices) -> float:
    """The rise in the sum of squared errors if all these terms go."""
    return float(fitted[terms] @ np.linalg.solve(inverse[np.ix_(terms, terms)], fitted[terms]))


def _misses(samples: list[_Sample], fits: list[_Terms], z: Floats, level: Floats) -> Floats:
    misses = []
    for sample, terms in zip(samples, fits, strict=True):
        residuals = level - terms.at(z)
        misses.append(residuals[sample.held] - residuals[sample.rows].mean())
    return np.concatenate(misses)


def slope_doubts(model: CostModel, readings: Floats, cost: Floats, memory: float) -> Floats:
    """How far each true slope may be from the fitted one, in any one stretch of the rows.

    It covers sampling error, what the penalty took away, and the slope's drift between blocks.
    """
    x, residuals = (_whitened(own, memory) for own in (readings, cost - model.predict(readings)))
    rows, used, scale = len(x), model.slope != 0, spread(x)
    influence, undetermined = _influences(standardised(x), used)
    influence *= (residuals - residuals.mean())[:, None]
    blocks = np.array([influence[block].sum(axis=0) for block in folds(rows, _BLOCKS)])
    sampling = np.sum(influence**2, axis=0) * rows / max(rows - used.sum(), 1)
    drift = _BLOCKS * np.maximum(_BLOCKS * blocks.var(axis=0) - sampling, 0)
    doubts = divide(np.sqrt(sampling + drift + blocks.sum(axis=0) ** 2), scale)
    # At the worst, a sensor carries the whole cost.
    most = divide(cost.std(), spread(readings))
    return np.where(undetermined, most, np.minimum(doubts, most))


def _influences(x: Floats, used: Mask) -> tuple[Floats, Mask]:
    """Each row's weight in each slope, and the columns that are mere sums of those in use.

    For an unused column, it is the weight in the slope that the column would get.
    """
    kept, floor = x[:, used], _RIDGE * len(x)
    solver = kept @ np.linalg.inv(kept.T @ kept + floor * np.eye(used.sum()))
    influence = x - kept @ (solver.T @ x)
    own = np.sum(influence**2, axis=0)
    influence /= own + floor
    influence[:, used] = solver
    return influence, ~used & (own < floor)
