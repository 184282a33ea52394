"""Many windows as one table: mean improvements, and places in the top five."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

from riskwatch.analytics.sensors.results import (
    LEVELS,
    PLACES,
    Breakdown,
    Interval,
    Kpi,
    Sensor,
    Standing,
    Window,
)
from riskwatch.errors import InputError

Ranked = TypeVar("Ranked", Sensor, Standing)


def score(sensor: Sensor | Standing, kpi: Kpi) -> float:
    """What a ranking sorts by. A sensor that hides cost matters as much as one that adds it."""
    return abs(sensor.kpi1_pct) if kpi == "kpi1" else sensor.kpi2_pct


def in_order(sensors: Iterable[Ranked], kpi: Kpi) -> list[Ranked]:
    return sorted(sensors, key=lambda sensor: (-score(sensor, kpi), sensor.name))


def leaders(window: Window, kpi: Kpi) -> list[str]:
    """The top five. A sensor whose repair gains nothing takes no place."""
    gaining = (sensor for sensor in window.sensors if score(sensor, kpi) > 0)
    return [sensor.name for sensor in in_order(gaining, kpi)[:PLACES]]


def distinct(windows: Iterable[Window]) -> list[Window]:
    """A run that found no new rows repeats a window. The later copy stands for both."""
    return list({(window.end, window.mean_cost): window for window in windows}.values())


def roll_up(windows: Iterable[Window]) -> tuple[Standing, ...]:
    """Each sensor's standing over the windows, in falling order of the size of KPI-1."""
    period = distinct(windows)
    seen: dict[str, list[Sensor]] = defaultdict(list)
    places: dict[tuple[str, Kpi], list[int]] = defaultdict(lambda: [0] * PLACES)
    for window in period:
        for sensor in window.sensors:
            seen[sensor.name].append(sensor)
        for kpi in ("kpi1", "kpi2"):
            for place, name in enumerate(leaders(window, kpi)):
                places[name, kpi][place] += 1

    def standing(name: str, days: list[Sensor]) -> Standing:
        count = len(period)
        money = [day.kpi1_per_day for day in days if day.kpi1_per_day is not None]
        return Standing(
            name,
            kpi1_pct=rounded(sum(day.kpi1_pct for day in days) / count),
            kpi2_pct=rounded(sum(day.kpi2_pct for day in days) / count),
            kpi1_places=tuple(places[name, "kpi1"]),
            kpi2_places=tuple(places[name, "kpi2"]),
            kpi1_interval=_pooled([(day.kpi1_interval, day.kpi1_parts) for day in days], count),
            kpi2_interval=_pooled([(day.kpi2_interval, day.kpi2_parts) for day in days], count),
            kpi1_per_day=rounded(sum(money) / count) if len(money) == len(days) else None,
            windows=len(days),
        )

    return tuple(in_order((standing(name, days) for name, days in seen.items()), "kpi1"))


def _pooled(days: Sequence[tuple[Interval, Breakdown | None]], count: int) -> Interval:
    """The interval of a mean. Passing doubts add as squares, and lasting ones in full."""
    centre = lasting = passing = 0.0
    for (low, high), parts in days:
        half = (high - low) / 2
        stays = min(parts.lasting, half) if parts else half
        centre += low + half
        lasting += stays
        passing += half**2 - stays**2
    half = math.sqrt(passing + lasting**2)
    return rounded((centre - half) / count), rounded((centre + half) / count)


def at_improvement(window: Window, improvement: float) -> Window:
    """The window as if ranked at another of `LEVELS`.

    The KPIs are the stored ones. Their parts, intervals and overlaps are scaled to match.
    """
    if improvement == window.improvement:
        return window
    if improvement not in LEVELS:
        raise InputError(f"Figures are stored at improvements of {LEVELS}. Choose one of them.")
    level, ratio = LEVELS.index(improvement), improvement / window.improvement

    def moved(sensor: Sensor) -> Sensor:
        kpi1, interval1, parts1 = _rescaled(
            sensor.kpi1_pct, sensor.kpi1_interval, sensor.kpi1_parts, level, ratio
        )
        kpi2, interval2, parts2 = _rescaled(
            sensor.kpi2_pct, sensor.kpi2_interval, sensor.kpi2_parts, level, ratio
        )
        money = sensor.kpi1_per_day
        return replace(
            sensor,
            kpi1_pct=kpi1,
            kpi2_pct=kpi2,
            kpi1_interval=interval1,
            kpi2_interval=interval2,
            kpi1_parts=parts1,
            kpi2_parts=parts2,
            kpi1_per_day=money and money * (kpi1 / sensor.kpi1_pct if sensor.kpi1_pct else ratio),
        )

    spreads = tuple(spread * ratio for spread in window.overlap.spreads)
    return replace(
        window,
        improvement=improvement,
        sensors=tuple(in_order(map(moved, window.sensors), "kpi1")),
        overlap=replace(window.overlap, spreads=spreads),
    )


def _rescaled(
    kpi: float, interval: Interval, parts: Breakdown | None, level: int, ratio: float
) -> tuple[float, Interval, Breakdown | None]:
    half = ratio * (interval[1] - interval[0]) / 2
    if parts is None:
        return kpi, (kpi - half, kpi + half), None
    new = parts.levels[level]
    scale = new / kpi if kpi else ratio
    shares = parts.outliers * scale, parts.bias * scale, parts.noise * scale
    return new, (new - half, new + half), Breakdown(*shares, parts.levels, parts.lasting * ratio)


def rounded(value: float, digits: int = 6) -> float:
    """To so many significant digits, which keeps stored results small."""
    return float(f"{value:.{digits}g}") + 0.0
