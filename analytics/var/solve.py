"""The two VaR problems: least VaR for a return floor, and most return for a VaR limit."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from riskwatch.analytics.arrays import Floats
from riskwatch.analytics.constraints import Region
from riskwatch.analytics.highs import Model, Status
from riskwatch.analytics.results import Certificate
from riskwatch.analytics.var.cvar import minimise_cvar
from riskwatch.analytics.var.measures import sample_warnings, tail_size, value_at_risk
from riskwatch.analytics.var.methods import VarMethod
from riskwatch.analytics.var.results import ReturnCertificate
from riskwatch.analytics.watch import Watch
from riskwatch.errors import NoSolutionError


@dataclass(frozen=True)
class VarOptions:
    alpha: float = 0.01
    gap: float = 0.01
    method: VarMethod = "fast"
    threads: int = 1


@dataclass(frozen=True, eq=False)
class VarPortfolio:
    weights: Floats
    var: float
    certificate: Certificate
    warnings: tuple[str, ...] = ()
    return_certificate: ReturnCertificate | None = None


def _milp(returns, region, options, watch, scenarios, limit=None):  # type: ignore[no-untyped-def]
    losses = -100 * returns[scenarios]
    model = Model(mip_rel_gap=options.gap)
    w = region.add_to(model)
    if limit is None:
        v = model.add_columns(1, lower=-np.inf, cost=1)
    else:
        v = model.add_columns(1, lower=100 * limit, upper=100 * limit)
        model.set_costs(w, -1e4 * region.mean)
    y = model.add_columns(len(losses), upper=1, integer=True)
    big = 2 * np.abs(losses).max() * (1 - 2 * region.lower.clip(max=0).sum())
    rows = sparse.hstack([losses, -np.ones((len(y), 1)), -big * sparse.eye(len(y))])
    model.add_rows(rows, np.r_[w, v, y], upper=0)
    model.add_rows(np.ones(len(y)), y, upper=tail_size(options.alpha, len(returns)))
    solution = model.solve(watch)
    return solution, None if solution.values is None else region.checked(solution.values[w])


def minimise_var(
    returns: Floats,
    region: Region,
    options: VarOptions,
    *,
    start: Floats | None = None,
    watch: Watch | None = None,
) -> VarPortfolio:
    watch, alpha = watch or Watch(), options.alpha
    best = last = minimise_cvar(returns, region, alpha)
    k = tail_size(alpha, len(returns))
    bound = value_at_risk(returns.max(axis=1), alpha) if region.lower.min() >= 0 else -1.0
    scenarios = np.empty(0, dtype=int)
    while True:
        var = value_at_risk(returns @ best, alpha)
        certificate = Certificate.of(var, bound, options.gap)
        grown = np.union1d(scenarios, np.argsort(returns @ last)[: 3 * k + 10])
        if certificate.status == "proven" or watch.expired or len(grown) == len(scenarios):
            return VarPortfolio(best, var, certificate, sample_warnings(alpha, len(returns)))
        scenarios = grown
        solution, found = _milp(returns, region, options, watch, scenarios)  # type: ignore[no-untyped-call]
        bound, last = max(bound, solution.bound / 100), last if found is None else found
        if value_at_risk(returns @ last, alpha) < var:
            best = last


def maximise_return(
    returns: Floats,
    region: Region,
    max_var: float,
    options: VarOptions,
    *,
    start: Floats | None = None,
    watch: Watch | None = None,
) -> VarPortfolio:
    solution, weights = _milp(returns, region, options, watch, slice(None), max_var)  # type: ignore[no-untyped-call]
    if weights is None or solution.status is Status.INFEASIBLE:
        raise NoSolutionError(f"No portfolio was found with a VaR of {max_var:g} or less.")
    mirror = Certificate.of(-region.mean @ weights, solution.bound / 1e4, options.gap)
    least = minimise_var(returns, region.with_floor(region.mean @ weights), options, watch=watch)
    var = value_at_risk(returns @ weights, options.alpha)
    certificate = Certificate.of(var, least.certificate.bound, options.gap)
    on_return = ReturnCertificate(mirror.status, -mirror.bound, mirror.gap)
    return VarPortfolio(weights, var, certificate, least.warnings, on_return)
