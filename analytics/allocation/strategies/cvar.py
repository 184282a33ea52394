"""Least conditional value at risk."""

from riskwatch.analytics.allocation.problem import Choice, Problem
from riskwatch.analytics.var.cvar import minimise_cvar


def choose(problem: Problem) -> Choice:
    return Choice(minimise_cvar(problem.estimates.returns, problem.region, problem.options.alpha))
