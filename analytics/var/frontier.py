"""The VaR frontier: the least VaR at evenly spaced return floors."""

from concurrent.futures import Executor

import numpy as np

from riskwatch.analytics.arrays import Floats
from riskwatch.analytics.constraints import Region
from riskwatch.analytics.var.cvar import minimise_cvar
from riskwatch.analytics.var.results import FrontierPoint
from riskwatch.analytics.var.solve import VarOptions, minimise_var
from riskwatch.analytics.watch import Watch


def trace_frontier(
    returns: Floats,
    region: Region,
    count: int,
    options: VarOptions,
    *,
    executor: Executor | None = None,
    workers: int = 1,
    watch: Watch | None = None,
) -> tuple[FrontierPoint, ...]:
    free = region.with_floor(None)
    ends = minimise_cvar(returns, free, options.alpha), free.best(free.mean)
    points = []
    for floor in np.linspace(free.mean @ ends[0], free.mean @ ends[1], count).tolist():
        found = minimise_var(returns, free.with_floor(floor), options, watch=watch)
        weights = dict(zip(free.assets, found.weights.tolist(), strict=True))
        mean = float(free.mean @ found.weights)
        points.append(FrontierPoint(floor, mean, found.var, found.certificate, weights))
    return tuple(points)
