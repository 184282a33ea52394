"""Which sensors move together."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from riskwatch.analytics.arrays import Floats, Indices
from riskwatch.analytics.sensors.series import divide, spread, standardised

_COUNT = 8
_ALIKE = 0.99
_BLOCK = 500  # Rows of the correlation matrix held at once.


@dataclass(frozen=True)
class Peers:
    """A row per sensor: its closest peers first, and its regression slope on each."""

    columns: Indices
    correlations: Floats
    slopes: Floats


def closest_peers(values: Floats) -> Peers:
    """From complete columns. Where too few others exist, the rest have correlation zero."""
    rows, sensors = values.shape
    scores = np.ascontiguousarray(standardised(values).T, dtype=np.float32)
    count = min(_COUNT, sensors)
    columns, correlations = np.zeros((sensors, count), np.intp), np.zeros((sensors, count))
    for first in range(0, sensors, _BLOCK):
        own = np.arange(first, min(first + _BLOCK, sensors))
        block = scores[own] @ scores.T / rows
        block[own - first, own] = 0
        strength = np.abs(block)
        for place in range(count):
            best = strength.argmax(axis=1)
            columns[own, place], correlations[own, place] = best, block[own - first, best]
            strength[own - first, best] = -1
    spreads = spread(values)
    return Peers(columns, correlations, correlations * divide(spreads[:, None], spreads[columns]))


def alike_groups(values: Floats) -> list[Indices]:
    """The sets of columns that are near copies of each other, up to scale and sign."""
    peers, sensors = closest_peers(values), values.shape[1]
    own, place = np.nonzero(np.abs(peers.correlations) >= _ALIKE)
    links = coo_array((np.ones(len(own)), (own, peers.columns[own, place])), (sensors, sensors))
    _, labels = connected_components(links, directed=False)
    return [np.flatnonzero(labels == label) for label in np.unique(labels[own])]
