"""What repairing each sensor does to modelled cost, and how sure that is.

With `y` the modelled cost and `d` what a repair takes from it, KPI-1 is `mean(d / y)` and KPI-2 is
`1 - var(y - d) / var(y)`, both in percent. Arrays are (window rows, sensors).
"""

from dataclasses import dataclass

import numpy as np

from riskwatch.analytics.arrays import Floats
from riskwatch.analytics.sensors.cost_model import CostModel
from riskwatch.analytics.sensors.results import LEVELS, Breakdown, Interval, Overlap
from riskwatch.analytics.sensors.rollup import rounded
from riskwatch.analytics.sensors.series import divide, standardised

_Z90 = 1.645
_OVERLAPS = 50  # Sensors whose cross terms are stored.
_NEAR_ZERO = 0.05


@dataclass(frozen=True)
class Errors:
    """Each reading's estimated error by kind, and what is not known of it."""

    outliers: Floats
    bias: Floats
    noise: Floats
    unseen: Floats
    """The variance of noise that the estimate misses, and that a repair would still remove."""
    doubt: Floats
    """The variance of each row's own error."""
    bias_doubt: Floats
    noise_doubt: Floats


@dataclass(frozen=True)
class Figures:
    """One KPI for every sensor."""

    parts: Floats
    """(3, sensors): what outliers, then bias, then noise add."""
    levels: Floats
    passing: Floats
    """The standard error that comes from this window's rows."""
    lasting: Floats
    """The standard error that comes from the slope, the bias and the noise level."""

    def value(self, sensor: int) -> float:
        return rounded(self.parts[:, sensor].sum())

    def interval(self, sensor: int) -> Interval:
        half = _Z90 * np.hypot(self.passing[sensor], self.lasting[sensor])
        return rounded(self.value(sensor) - half), rounded(self.value(sensor) + half)

    def breakdown(self, sensor: int) -> Breakdown:
        outliers, bias, noise = map(rounded, self.parts[:, sensor])
        levels = tuple(map(rounded, self.levels[:, sensor]))
        return Breakdown(outliers, bias, noise, levels, rounded(_Z90 * self.lasting[sensor], 3))


@dataclass(frozen=True)
class Effects:
    kpi1: Figures
    kpi2: Figures
    cost: Floats
    """The modelled cost of each row."""
    removed: Floats
    """What each repair takes from it."""


def nears_zero(cost: Floats) -> bool:
    """Whether dividing by each row's cost would let a few rows decide KPI-1."""
    lowest = _NEAR_ZERO * np.abs(cost).mean()
    return not (np.all(cost > lowest) or np.all(cost < -lowest))


def measure(model: CostModel, readings: Floats, errors: Errors, improvement: float) -> Effects:
    cost, rows = model.predict(readings), len(readings)
    base = np.full(rows, np.abs(cost).mean()) if nears_zero(cost) else np.abs(cost)
    # KPI-1 is `share @ d`, and KPI-2 is `unit * (2 cov(y, d) - var d)`.
    share, unit = divide(100 / rows, base), divide(100, np.var(cost - cost[0]))
    swings, total = cost - cost.mean(), errors.outliers + errors.bias + errors.noise
    slopes = model.slopes_at(readings - improvement * total)

    def kpis(error: Floats, step: float, unseen: Floats) -> Floats:
        removed = model.removed(readings, step * error)
        first = share @ (removed - step**2 * model.curvature * unseen)
        variance = removed.var(axis=0) + step**2 * np.mean(slopes**2 * unseen, axis=0)
        return np.array([first, unit * (2 * swings @ removed / rows - variance)])

    nothing = np.zeros(total.shape)
    stages = [
        kpis(errors.outliers, improvement, nothing),
        kpis(errors.outliers + errors.bias, improvement, nothing),
        kpis(total, improvement, errors.unseen),
    ]
    parts = np.diff(stages, axis=0, prepend=0)
    levels = np.array([kpis(total, level, errors.unseen) for level in LEVELS])
    removed = model.removed(readings, improvement * total)

    # Each KPI's gradient with respect to d carries the doubts about errors and slopes into it.
    left = swings[:, None] - (removed - removed.mean(axis=0))
    gradients = np.broadcast_to(share[:, None], total.shape), 2 * unit * left / rows
    reach = improvement**2 * (slopes**2 + model.slope_doubt**2)
    passing = [np.sum(gradient**2 * reach * errors.doubt, axis=0) for gradient in gradients]
    by_slope = [improvement * np.sum(gradient * total, axis=0) for gradient in gradients]
    lasting = _lasting_variances(model, readings, errors, stages[-1], unit, swings)
    by_slope[1] += 2 * unit * np.mean((readings - readings.mean(axis=0)) * removed, axis=0)
    lasting[0] += errors.bias_doubt**2 * (share @ np.sqrt(reach)) ** 2
    noise_gain = unit * (2 - improvement) / improvement * reach.mean(axis=0)
    lasting[1] += (noise_gain * errors.noise_doubt) ** 2
    first, second = (
        Figures(
            parts[:, k],
            levels[:, k],
            np.sqrt(passing[k]),
            np.sqrt(lasting[k] + (by_slope[k] * model.slope_doubt) ** 2),
        )
        for k in range(2)
    )
    return Effects(first, second, cost, removed)


def _lasting_variances(model, readings, errors, kpis, unit, swings):
    centred = readings - readings.mean(axis=0)
    base = (
        2
        * unit
        / 100
        * np.linalg.norm(swings @ centred / len(swings) * model.slope_doubt * model.used)
    )
    return [np.zeros(readings.shape[1]), (kpis[1] * base) ** 2]


def overlap(names: list[str], removed: Floats, cost: Floats) -> Overlap:
    """The cross terms of KPI-2, for the sensors whose repair changes cost at all."""
    spreads = divide(removed.std(axis=0), np.std(cost - cost[0]))
    order = np.argsort(-spreads, stable=True)[: np.count_nonzero(spreads)]
    scores = standardised(removed[:, order[:_OVERLAPS]])
    correlations = (scores.T @ scores / len(scores)).round(4) + 0.0
    return Overlap(
        tuple(names[sensor] for sensor in order),
        tuple(rounded(spread, 5) for spread in spreads[order]),
        tuple(tuple(row[:place].tolist()) for place, row in enumerate(correlations)),
    )
