"""Benders decomposition."""

from collections.abc import Sequence

from riskwatch.analytics.arrays import Mask
from riskwatch.analytics.projects.risk import Downside
from riskwatch.analytics.projects.rules import Region
from riskwatch.analytics.projects.search import Answer
from riskwatch.analytics.projects.thesis import solve_as_printed
from riskwatch.analytics.watch import Watch


class Benders:
    def __init__(self, risk: Downside, gap: float) -> None:
        self._risk, self._gap = risk, gap

    def solve(
        self, region: Region, watch: Watch, starts: Sequence[Mask], bound: float
    ) -> Answer | None:
        return solve_as_printed(self._risk, region, self._gap, watch)
