"""Minimum CVaR: the linear program of Rockafellar and Uryasev."""

import numpy as np
from scipy import sparse

from riskwatch.analytics.arrays import Floats
from riskwatch.analytics.constraints import Region
from riskwatch.analytics.highs import Model
from riskwatch.errors import SolverError


def minimise_cvar(returns: Floats, region: Region, alpha: float) -> Floats:
    """The weights of least CVaR. `returns` is scenarios x assets."""
    count = len(returns)
    losses = -returns / (np.abs(returns).mean() or 1.0)
    model = Model()
    weights = region.add_to(model)
    model.add_columns(1, lower=-np.inf, cost=1)
    first = model.column_count - 1
    model.add_columns(count, cost=1 / (alpha * count))
    rows = sparse.hstack([losses, -np.ones((count, 1)), -sparse.eye(count)])
    model.add_rows(rows, np.r_[weights, first : model.column_count], upper=0)
    values = model.solve().values
    if values is None:
        raise SolverError("HiGHS found no minimum-CVaR portfolio.")
    return region.checked(values[weights])
