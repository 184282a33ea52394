"""From what the clock showed to the instant, or to the trading date."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from riskwatch.daemon.sources.reader.stamps import NO_OFFSET
from riskwatch.daemon.sources.reader.times import DAY, HOUR, MINUTE, NEVER, Micros, Times
from riskwatch.daemon.sources.reader.wording import count
from riskwatch.errors import InputError


def as_index(micros: Micros, zone: tzinfo | None = None) -> pd.DatetimeIndex:
    index = pd.DatetimeIndex(micros.view("datetime64[us]"))
    return index.tz_localize(UTC).tz_convert(zone) if zone else index


def as_micros(index: pd.DatetimeIndex) -> Micros:
    return index.to_numpy("datetime64[us]").view(np.int64)


def wall_clock(instants: Micros, zone: tzinfo | None) -> Micros:
    return as_micros(as_index(instants, zone).tz_localize(None))


def localize(walls: Micros, zone: tzinfo, *, first: bool = True) -> Micros:
    """A repeated time is its first or its second pass. A skipped one is read on the old clock."""
    summer = np.full(len(walls), first)
    instants = as_micros(as_index(walls).tz_localize(zone, ambiguous=summer, nonexistent="NaT"))
    if (skipped := (instants == NEVER) & (walls != NEVER)).any():
        instants = instants.copy()
        instants[skipped] = localize(walls[skipped] - DAY, zone) + DAY
    return instants


def zone_of(all_times: list[Times], given: str | None, origin: str) -> tzinfo | None:
    """The zone to show: the given one, or else the offset that is written throughout, or UTC."""
    if given:
        return ZoneInfo(given)
    offsets: set[int] = set()
    for times in all_times:
        written = times.offset()
        offsets |= {int(written.min()), int(written.max())}
    if offsets == {NO_OFFSET}:
        return None
    if NO_OFFSET in offsets:
        raise InputError(
            f"{origin}: some times name their zone and some do not. Give --timezone for the latter."
        )
    return timezone(timedelta(minutes=offsets.pop())) if len(offsets) == 1 else UTC


@dataclass
class Clock:
    """Places times in one zone, and counts those that a clock change makes doubtful."""

    zone: tzinfo | None
    _doubts: Counter[str] = field(default_factory=Counter)

    def instants(self, times: Times) -> Micros:
        """NEVER for a time that has no place."""
        wall, offset = times.wall(), times.offset()
        if self.zone is None:
            return wall
        instants = wall - offset.astype(np.int64) * MINUTE
        if (naive := offset == NO_OFFSET).any():
            instants[naive] = self._place(wall[naive], self.zone)
        return instants

    def notes(self) -> list[str]:
        return [text.format(count(n, "time"), self.zone) for text, n in self._doubts.items() if n]

    def _place(self, wall: Micros, zone: tzinfo) -> Micros:
        if len(wall) > 1 and np.mean(np.diff(wall) < 0) > 0.5:
            return self._place(wall[::-1], zone)[::-1]
        instants = as_micros(as_index(wall).tz_localize(zone, ambiguous="NaT", nonexistent="NaT"))
        rows = np.flatnonzero(instants == NEVER)
        if not len(rows):
            return instants
        instants = instants.copy()
        one, other = localize(wall[rows], zone), localize(wall[rows], zone, first=False)
        early, late = np.minimum(one, other), np.maximum(one, other)
        second = _second_pass(rows[early < late], wall[rows[early < late]])
        instants[rows[early < late]] = np.where(second, late[early < late], early[early < late])
        self._doubts["Placed {} in the repeated hour of {} by the order of the rows."] += len(
            second
        )
        skipped, moved = rows[early == late], early[early == late]
        taken = np.isin(moved, instants) if len(moved) else np.zeros(0, bool)
        instants[skipped] = np.where(taken, NEVER, moved)
        self._doubts["Moved {} past the hour that the clocks of {} skip."] += int((~taken).sum())
        self._doubts[
            "Dropped {} in the hour that the clocks of {} skip. If the times follow no daylight "
            "saving, give a fixed zone with --timezone, such as UTC or Etc/GMT+5."
        ] += int(taken.sum())
        return instants


def _second_pass(rows: np.ndarray, wall: Micros) -> np.ndarray:
    """In each stretch of repeated hour, the rows from where the clock goes back."""
    second = np.zeros(len(rows), bool)
    breaks = np.flatnonzero((np.diff(rows) > 1) | (np.abs(np.diff(wall)) > 3 * HOUR)) + 1
    for stretch in np.split(np.arange(len(rows)), breaks):
        steps = np.diff(wall[stretch])
        back = steps < 0 if (steps < 0).any() else (steps == 0) & (steps == 0).all()
        if back.any():
            second[stretch[back.argmax() + 1 :]] = True
    return second


def is_midnight(times: Times) -> bool:
    return not (times.take(slice(0, 50)).wall() % DAY).any() and not (times.wall() % DAY).any()


def is_once_a_day(times: Times) -> bool:
    steps = np.diff(np.unique(times.wall()))
    return not len(steps) or bool(np.mean(steps >= 20 * HOUR) > 0.9)


def trading_dates(times: Times, own: str | None, given: str | None) -> tuple[Micros, str]:
    """The local dates of daily prices with a time of day, and how they were found."""
    wall = times.wall()
    if times.offset().any():
        return wall // DAY * DAY, "as it is written"
    if own:
        # Yahoo puts some midnights an hour early, around a clock change.
        local = wall_clock(wall, ZoneInfo(own))
        return (local + HOUR * (local % DAY == 23 * HOUR)) // DAY * DAY, f"in {own}"
    local = wall_clock(wall, ZoneInfo(given or "UTC"))
    choices = {f"in {given or 'UTC'}": local // DAY * DAY}
    if (local <= wall).all():
        # East of Greenwich a day begins on the UTC day before, so Monday would show as Sunday.
        choices["by the weekends (see --timezone)"] = (wall + 12 * HOUR) // DAY * DAY
    how = min(choices, key=lambda how: int(((choices[how] // DAY + 3) % 7 >= 5).sum()))
    return choices[how], how
