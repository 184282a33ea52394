"""Minimise `w'Sw`."""

from riskwatch.analytics.allocation.problem import Choice, Problem
from riskwatch.analytics.allocation.quadratic import minimise_quadratic


def choose(problem: Problem) -> Choice:
    return Choice(minimise_quadratic(problem.covariance, problem.region))
