"""The VaR coverage tests as table cells, for `allocate` and `backtest`."""

from riskwatch.analytics.allocation.results import Coverage
from riskwatch.text import figure

COVERAGE_HEADERS = (">Breaches", ">Expected", ">p Kupiec", ">p runs", "Light")


def coverage_cells(coverage: Coverage) -> list[str]:
    return [
        str(coverage.breaches),
        f"{coverage.expected_breaches:.1f}",
        figure(coverage.p_kupiec, ".2f"),
        figure(coverage.p_independence, ".2f"),
        coverage.light,
    ]
