"""The rolling window: each strategy's weights at each rebalance, from the past alone."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from riskwatch.analytics.allocation.brief import Brief
from riskwatch.analytics.allocation.estimates import Estimates
from riskwatch.analytics.allocation.market import Market
from riskwatch.analytics.allocation.problem import Choice, Problem
from riskwatch.analytics.allocation.window import Window, cut_window
from riskwatch.analytics.arrays import Indices
from riskwatch.analytics.results import Exclusion
from riskwatch.analytics.watch import Watch
from riskwatch.errors import InputError, RiskwatchError


@dataclass(frozen=True, eq=False)
class Task:
    """All that one window's work needs, so that any process or machine can do it."""

    window: Window | RiskwatchError
    strategies: tuple[str, ...]
    brief: Brief


@dataclass(frozen=True, eq=False)
class Decision:
    """Each strategy's choice among the market's `columns`, or why it has none."""

    columns: Indices
    choices: dict[str, Choice | RiskwatchError]
    excluded: tuple[Exclusion, ...] = ()


Spread = Callable[[Callable[[Task, Watch], Decision], Iterable[Task], int], Iterator[Decision]]
"""Applies a function to so many tasks, wherever it likes, and yields the answers in order."""


def in_turn(
    function: Callable[[Task, Watch], Decision], tasks: Iterable[Task], _count: int
) -> Iterator[Decision]:
    return (function(task, Watch()) for task in tasks)


def rebalance_rows(market: Market, size: int, every: int) -> range:
    """The rows at whose close a whole holding period begins."""
    first = size + market.lead - 1
    rows = range(
        market.weekdays[first] if first < len(market.weekdays) else market.last,
        market.last - every + 1,
        every,
    )
    if len(rows) < 2:
        raise InputError(
            f"There are only {market.last + 1 - market.lead} returns, and a window of {size} with "
            f"two holding periods of {every} needs {size + 2 * every}. Shorten the window, or "
            "supply more rows."
        )
    return rows


def tasks_for(
    market: Market, rows: Sequence[int], size: int, strategies: tuple[str, ...], brief: Brief
) -> Iterator[Task]:
    for row in rows:
        try:
            yield Task(cut_window(market, row, size, brief.max_missing), strategies, brief)
        except InputError as error:
            yield Task(error, strategies, brief)


def decide(task: Task, watch: Watch) -> Decision:
    window, options = task.window, task.brief.options
    if isinstance(window, RiskwatchError):
        return Decision(np.empty(0, np.intp), dict.fromkeys(task.strategies, window))
    estimates = Estimates(window.returns, options.covariance)
    choices: dict[str, Choice | RiskwatchError] = {}
    region = None
    for name in task.strategies:
        try:
            region = region or task.brief.constraints.resolve(window.assets, estimates.mean)
            choices[name] = Problem(name, estimates, region, options, watch=watch).solve()
        except RiskwatchError as error:
            choices[name] = error.with_traceback(None)
    return Decision(window.columns, choices, window.excluded)
