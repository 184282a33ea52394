"""The adaptive method's cost model: held-out error chooses the rows, and how they are fitted."""

from dataclasses import dataclass, replace

import numpy as np

from riskwatch.analytics.arrays import Floats, Mask
from riskwatch.analytics.sensors.cost_model import (
    CostModel,
    can_fit,
    offered,
    r_squared,
    without_gaps,
)
from riskwatch.analytics.sensors.lasso import fit_lasso, slope_doubts
from riskwatch.analytics.sensors.series import SD_PER_MAD, bridged, quantile
from riskwatch.analytics.sensors.spikes import find_excursions

_GOOD_ENOUGH = 0.99
_CLEAR_GAIN = 0.8  # An alternative must cut the squared error to this share.
_WILD = 10.0  # Widths of a sensor's usual range.
_MOST_GLITCHES = 0.02


@dataclass(frozen=True)
class _Attempt:
    """One way to fit. Rows whose cost is NaN are left out."""

    readings: Floats
    cost: Floats
    gaps: Mask
    memory: float = 0.9
    """Fitting changes rather than levels keeps slow, unexplained costs out of the slopes."""
    notes: tuple[str, ...] = ()
    unfelt: Mask | None = None

    def fit(self) -> "_Fit":
        rows = ~np.isnan(self.cost)
        readings = self.readings[rows] * offered(self.gaps[rows])
        model, misses = fit_lasso(readings, self.cost[rows], self.memory), self.cost.copy()
        misses[rows] = model.misses
        return _Fit(self, replace(model, misses=misses, notes=self.notes, unfelt=self.unfelt))


@dataclass(frozen=True)
class _Fit:
    attempt: _Attempt
    model: CostModel

    @property
    def explained(self) -> float:
        return r_squared(self.model.misses, self.attempt.cost) or 0

    def or_better(self, other: "_Fit") -> "_Fit":
        return other if 1 - other.explained < _CLEAR_GAIN * (1 - self.explained) else self

    def recent_error(self, window: int) -> float:
        """The held-out error in the window. A shift of the whole window changes no slope."""
        misses = self.model.misses[-window:]
        misses = misses[~np.isnan(misses)]
        return float(np.var(misses[1:] - self.attempt.memory * misses[:-1]))


def fit_adaptive(readings: Floats, cost: Floats, gaps: Mask, window: int) -> CostModel:
    """Fit bridged readings. `gaps` marks the readings that were missing for too long to trust."""
    fit = _Attempt(readings, cost, gaps).fit()
    if fit.explained < _GOOD_ENOUGH:
        fit = _without_wild_readings(fit)
    fit = _on_trusted_rows(fit)
    if fit.explained < _GOOD_ENOUGH:
        fit = fit.or_better(replace(fit.attempt, memory=0).fit())
    fit = _on_best_history(fit, window)
    chosen, rows = fit.attempt, ~np.isnan(fit.attempt.cost)
    doubts = slope_doubts(fit.model, chosen.readings[rows], chosen.cost[rows], chosen.memory)
    return replace(fit.model, slope_doubt=doubts)


def _without_wild_readings(fit: _Fit) -> _Fit:
    """A logger's glitch that never reached the cost would flatten its sensor's slope."""
    readings, cost = fit.attempt.readings, fit.attempt.cost
    low, high = quantile(readings, 0.05), quantile(readings, 0.95)
    margin = np.where(high > low, _WILD * (high - low), np.inf)
    felt = find_excursions(cost[:, None]).beyond(_WILD)
    wild = ((readings < low - margin) | (readings > high + margin)) & ~felt
    if not wild.any():
        return fit
    tamed = bridged(np.where(wild, np.nan, readings))
    return fit.or_better(replace(fit.attempt, readings=tamed, unfelt=wild).fit())


def _on_trusted_rows(fit: _Fit) -> _Fit:
    """Leave out long gaps in the sensors that drive cost, and glitches in the cost itself."""
    attempt, misses = fit.attempt, fit.model.misses
    cost, notes = without_gaps(attempt.cost, attempt.gaps[:, fit.model.used])
    spikes, missed = find_excursions(cost[:, None]), find_excursions(misses[:, None]).sizes
    usual = SD_PER_MAD * np.nanmedian(np.abs(misses - np.nanmedian(misses)))
    unexplained = np.abs(missed) > np.maximum(0.8 * np.abs(spikes.sizes), 6 * usual)
    glitches = (spikes.beyond(6) & unexplained)[:, 0]
    calmer, count = np.where(glitches, np.nan, cost), glitches.sum()
    if 0 < count <= _MOST_GLITCHES * len(cost) and can_fit(calmer):
        cost = calmer
        notes += (f"Spikes in the cost that no sensor explains, left out of the fit: {count}.",)
    trusted = replace(attempt, cost=cost, notes=notes)
    if np.array_equal(cost, attempt.cost, equal_nan=True):
        return _Fit(trusted, replace(fit.model, notes=notes))
    return trusted.fit()


def _on_best_history(fit: _Fit, window: int) -> _Fit:
    """Halve the rows for as long as that predicts the window better."""
    cost = fit.attempt.cost
    length = len(cost) // 2
    while length >= window and fit.explained < _GOOD_ENOUGH and can_fit(cost[-window:]):
        recent = np.where(np.arange(len(cost)) >= len(cost) - length, cost, np.nan)
        shorter = replace(fit.attempt, cost=recent).fit()
        if shorter.recent_error(window) > _CLEAR_GAIN * fit.recent_error(window):
            break
        fit, length = shorter, length // 2
    return fit
