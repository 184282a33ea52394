"""The adaptive method's cost model: held-out error chooses the rows and how they are fitted."""

from dataclasses import dataclass, replace

import numpy as np

from riskwatch.analytics.arrays import Floats, Mask
from riskwatch.analytics.sensors.cost_model import CostModel, can_fit, r_squared
from riskwatch.analytics.sensors.lasso import fit_lasso
from riskwatch.analytics.sensors.series import SD_PER_MAD
from riskwatch.analytics.sensors.spikes import find_excursions

# Fitting changes rather than levels keeps slow, unexplained costs out of the slopes.
_CHANGES, _LEVELS = 0.9, 0.0
_GOOD_ENOUGH = 0.99
_CLEAR_GAIN = 0.8  # An alternative must cut the squared error to this share.


@dataclass(frozen=True)
class _Data:
    readings: Floats
    cost: Floats
    gaps: Mask

    def fit(self, rows: Mask, memory: float) -> CostModel:
        """A sensor that is missing from most of the rows is not offered to the fit."""
        offered = self.gaps[rows].mean(axis=0) <= 0.5
        model = fit_lasso(self.readings[rows] * offered, self.cost[rows], memory)
        misses = np.full(len(rows), np.nan)
        misses[rows] = model.misses
        return replace(model, misses=misses)

    def explains(self, model: CostModel) -> bool:
        return (r_squared(model.misses, self.cost) or 0) >= _GOOD_ENOUGH


def fit_adaptive(readings: Floats, cost: Floats, gaps: Mask, window: int) -> CostModel:
    """Fit bridged readings. `gaps` marks the readings that were missing for too long to trust."""
    data, rows, memory = _Data(readings, cost, gaps), ~np.isnan(cost), _CHANGES
    model = data.fit(rows, memory)
    trusted, notes = _trusted_rows(data, model, rows)
    if trusted.sum() < rows.sum():
        rows, model = trusted, data.fit(trusted, memory)
    if not data.explains(model):
        levels = data.fit(rows, _LEVELS)
        if np.nanmean(levels.misses**2) < _CLEAR_GAIN * np.nanmean(model.misses**2):
            model, memory = levels, _LEVELS
    length = len(cost) // 2
    while length >= window and not data.explains(model):
        rows = rows & (np.arange(len(cost)) >= len(cost) - length)
        if not can_fit(cost[-window:][rows[-window:]]):
            break
        shorter = data.fit(rows, memory)
        if _error(shorter, window, memory) > _CLEAR_GAIN * _error(model, window, memory):
            break
        model, length = shorter, length // 2
    return replace(model, notes=notes)


def _error(model: CostModel, window: int, memory: float) -> float:
    """The held-out error in the window. A shift of the whole window changes no slope."""
    misses = model.misses[-window:]
    misses = misses[~np.isnan(misses)]
    return float(np.var(misses[1:] - memory * misses[:-1]))


def _trusted_rows(data: _Data, model: CostModel, rows: Mask) -> tuple[Mask, tuple[str, ...]]:
    """Leave out glitches in the cost, and long gaps in the sensors that drive it."""
    notes = []
    glitches = _glitches(data.cost, model.misses)
    if 0 < glitches.sum() <= 0.02 * rows.sum() and can_fit(data.cost[rows & ~glitches]):
        rows = rows & ~glitches
        notes.append(
            f"Spikes in the cost that no sensor explains were left out of the fit: {glitches.sum()}."
        )
    complete = rows & ~data.gaps[:, model.used].any(axis=1)
    if complete.sum() >= rows.sum() / 4 and can_fit(data.cost[complete]):
        rows = complete
    else:
        notes.append(
            "Most rows lie in a long gap of some sensor that drives cost, so the fit bridges "
            "those gaps with straight lines."
        )
    return rows, tuple(notes)


def _glitches(cost: Floats, misses: Floats) -> Mask:
    excursions, missed = find_excursions(cost[:, None]), find_excursions(misses[:, None])
    usual = SD_PER_MAD * np.nanmedian(np.abs(misses - np.nanmedian(misses)))
    unexplained = np.abs(missed.sizes) > np.maximum(0.8 * np.abs(excursions.sizes), 6 * usual)
    glitches: Mask = (excursions.beyond(6) & unexplained)[:, 0]
    return glitches
