"""Whether a cost model is good enough to rank on."""

from collections.abc import Sequence

import numpy as np

from riskwatch.analytics.arrays import Floats
from riskwatch.analytics.sensors.cost_model import CostModel, can_fit, r_squared
from riskwatch.analytics.sensors.options import Options
from riskwatch.analytics.sensors.results import ModelReport

_BREAKDOWN = 4.0  # The window's squared error, in multiples of the earlier rows'.


def report(model: CostModel, cost: Floats, names: Sequence[str], options: Options) -> ModelReport:
    explained = r_squared(model.misses, cost)
    doubt = _doubt(model, cost, explained, options)
    message = doubt or f"The sensors explain {explained:.1%} of the cost's variance on unseen rows."
    return ModelReport(
        r_squared=None if explained is None else round(explained, 4) + 0.0,
        reliable=doubt is None,
        rows=int(np.sum(~np.isnan(model.misses))),
        sensors=int(model.used.sum()),
        curved=tuple(names[column] for column in np.flatnonzero(model.curvature)),
        message=message,
    )


def _doubt(model: CostModel, cost: Floats, explained: float | None, options: Options) -> str | None:
    window, least = options.window, options.min_r_squared
    if not can_fit(cost[-window:]):
        return "The cost is constant or mostly missing in this window, so nothing can be ranked."
    if explained is None:
        return "No sensor varies, so there is nothing to explain the cost with."
    if explained < least or not model.used.any():
        return (
            f"The sensors explain {max(explained, 0):.0%} of the cost's variance on unseen rows, "
            f"and ranking needs {least:.0%}. Do not spend on this ranking: check the cost column, "
            "or add the readings that drive it."
        )
    earlier, recent = (part[~np.isnan(part)] for part in np.split(model.misses, [-window]))
    if len(earlier) and len(recent) and recent.var() > _BREAKDOWN * earlier.var():
        lately = 1 - recent.var() / np.nanvar(cost[-window:])
        if lately < least:
            return (
                f"The sensors used to explain the cost, but only {max(lately, 0):.0%} of its "
                "variance in this window. Do not spend on this ranking: find out what changed."
            )
    return None
