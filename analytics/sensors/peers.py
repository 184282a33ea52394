"""Which sensors move together."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from riskwatch.analytics.arrays import Floats, Indices
from riskwatch.analytics.sensors.series import divide, spread, standardised

_COUNT = 8
_ALIKE = 0.99
_BLOCK = 100  # Rows of the correlation matrix held at once.


@dataclass(frozen=True)
class Peers:
    """A row per sensor: its closest peers first, and its regression slope on each."""

    columns: Indices
    correlations: Floats
    slopes: Floats


def closest_peers(values: Floats, of: Indices | None = None) -> Peers:
    """The peers of all complete columns, or `of` some. Missing peers have correlation zero."""
    wanted = np.arange(values.shape[1]) if of is None else of
    shape = len(wanted), min(_COUNT, values.shape[1])
    columns, correlations = np.zeros(shape, np.intp), np.zeros(shape)
    scores = _unit_rows(values)
    for first in range(0, len(wanted), _BLOCK):
        part = slice(first, first + _BLOCK)
        block = scores[wanted[part]] @ scores.T
        rows = np.arange(len(block))
        block[rows, wanted[part]] = 0
        strength = np.abs(block)
        for place in range(shape[1]):
            best = strength.argmax(axis=1)
            columns[part, place], correlations[part, place] = best, block[rows, best]
            strength[rows, best] = -1
    spreads = spread(values)
    slopes = correlations * divide(spreads[wanted, None], spreads[columns])
    return Peers(columns, correlations, slopes)


def _unit_rows(values: Floats) -> NDArray[np.float32]:
    """The columns as rows whose dot products are their correlations."""
    return np.ascontiguousarray(standardised(values).T / np.sqrt(len(values)), dtype=np.float32)


def alike_groups(values: Floats) -> list[Indices]:
    """The sets of columns that are near copies of each other, up to scale and sign."""
    peers, sensors = closest_peers(values), values.shape[1]
    own, place = np.nonzero(np.abs(peers.correlations) >= _ALIKE)
    links = coo_array((np.ones(len(own)), (own, peers.columns[own, place])), (sensors, sensors))
    _, labels = connected_components(links, directed=False)
    return [np.flatnonzero(labels == label) for label in np.unique(labels[own])]
