"""Portfolio figures as text. One that is undefined is a dash."""

from riskwatch.analytics.allocation.results import Coverage


def figure(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)


COVERAGE_HEADERS = (">Breaches", ">Expected", ">p Kupiec", ">p runs", "Light")


def coverage_cells(coverage: Coverage) -> list[str]:
    return [
        str(coverage.breaches),
        f"{coverage.expected_breaches:.1f}",
        figure(coverage.p_kupiec, ".2f"),
        figure(coverage.p_independence, ".2f"),
        coverage.light,
    ]
