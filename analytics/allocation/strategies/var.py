"""Least value at risk, or the most return within a limit on it, with a certificate."""

from riskwatch.analytics.allocation.problem import Choice, Problem
from riskwatch.analytics.allocation.registry import Options
from riskwatch.analytics.var.solve import VarOptions, maximise_return, minimise_var


def var_options(options: Options) -> VarOptions:
    return VarOptions(options.alpha, options.gap, options.var_method, options.threads)


def choose(problem: Problem) -> Choice:
    returns, region, limit = problem.estimates.returns, problem.region, problem.options.max_var
    options, watch = var_options(problem.options), problem.watch.within(problem.options.time_limit)
    if limit is None:
        found = minimise_var(returns, region, options, start=problem.start, watch=watch)
    else:
        found = maximise_return(returns, region, limit, options, start=problem.start, watch=watch)
    return Choice(found.weights, found.certificate, found.return_certificate, found.warnings)
