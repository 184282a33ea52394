"""A column of times as it was written, before any zone is applied."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from riskwatch.analytics.arrays import Floats, Mask
from riskwatch.daemon.sources.reader.cells import Codes, Rows
from riskwatch.daemon.sources.reader.stamps import NO_OFFSET

Micros = NDArray[np.int64]
"""Microseconds since 1970."""
Offsets = NDArray[np.int16]
NEVER = np.iinfo(np.int64).min
SECOND, MINUTE, HOUR, DAY = 10**6, 60 * 10**6, 3600 * 10**6, 86_400 * 10**6

_FIRST_YEAR, _LAST_YEAR = 1700, 2200
_MONTHS = np.arange(f"{_FIRST_YEAR}-01", f"{_LAST_YEAR + 1}-02", dtype="datetime64[M]")
_MONTH_STARTS = _MONTHS.astype("datetime64[D]").astype(np.int64)
_SERIAL_1970 = 25_569


@dataclass(frozen=True, eq=False)
class Times:
    """The distinct times, and for each row the position of its own. The last one is NEVER."""

    walls: Micros
    offsets: Offsets
    codes: Codes

    @classmethod
    def of(cls, walls: Micros, offsets: Any = NO_OFFSET, codes: Codes | None = None) -> Self:
        offsets = np.append(np.broadcast_to(offsets, len(walls)), NO_OFFSET).astype(np.int16)
        codes = np.arange(len(walls), dtype=np.int32) if codes is None else codes
        return cls(np.append(walls, NEVER), offsets, codes)

    def __len__(self) -> int:
        return len(self.codes)

    def wall(self) -> Micros:
        """What the clock showed in each row."""
        return self.walls[self.codes]

    def offset(self) -> Offsets:
        """Minutes east of UTC in each row, or NO_OFFSET."""
        return self.offsets[self.codes]

    def known(self) -> Mask:
        return (self.walls != NEVER)[self.codes]  # type: ignore[no-any-return]

    def take(self, rows: Rows) -> Self:
        return replace(self, codes=self.codes[rows])

    def at_offset(self, minutes: int) -> Self:
        """Where no offset is written."""
        return replace(self, offsets=np.where(self.offsets == NO_OFFSET, minutes, self.offsets))


def midnights(year: Any, month: Any, day: Any = None) -> Micros:
    """NEVER where the calendar has no such day. Without `day`, the last day of the month."""
    year, month = np.asarray(year, np.int64), np.asarray(month, np.int64)
    valid = (year >= _FIRST_YEAR) & (year <= _LAST_YEAR) & (month >= 1) & (month <= 12)
    months = np.where(valid, (year - _FIRST_YEAR) * 12 + month - 1, 0)
    first, last = _MONTH_STARTS[months], _MONTH_STARTS[months + 1] - 1
    days = last if day is None else first + day - 1
    return np.where(valid & (days >= first) & (days <= last), days * DAY, NEVER)


def later(walls: Micros, by: Any) -> Micros:
    return np.where(walls == NEVER, NEVER, walls + by)


@dataclass(frozen=True)
class Counted:
    """Numbers, read as times."""

    walls: Micros
    form: str
    utc: bool = False


def read_counted(numbers: Floats) -> Counted | None:
    """The one form that fits all of these numbers, if there is one."""
    low, high = numbers.min(), numbers.max()
    if low >= 1 and high < 9e18 and (numbers == np.floor(numbers)).all():
        packed = _read_packed(numbers.astype(np.int64), len(str(int(high))))
        if packed and (packed.walls != NEVER).all():
            return packed
    if low >= 10_000 and high < 73_051:  # 1927 to 2099
        seconds = (numbers - _SERIAL_1970) * 86_400
        steps = np.diff(np.unique(seconds[:1000]))
        # A serial is saved with few decimals, so it misses its second by a little.
        grain = 1000 if len(steps) and steps.min() < 0.8 else SECOND
        walls = np.rint(seconds * (SECOND // grain)).astype(np.int64) * grain
        return Counted(walls, "spreadsheet serial dates")
    for unit, per_second in (("", 1), ("milli", 1e3), ("micro", 1e6), ("nano", 1e9)):
        if 3e8 < high / per_second < 4.1e9 and low / per_second > -2.2e9:  # Up to 1979 to 2099.
            walls = np.rint(numbers * (SECOND / per_second)).astype(np.int64)
            return Counted(walls, f"{unit}seconds since 1970, UTC", utc=True)
    return None


def _read_packed(numbers: Micros, digits: int) -> Counted | None:
    if digits == 4 and numbers.min() >= 1800:
        return Counted(midnights(numbers, 12), "years")
    if digits == 6:
        return Counted(midnights(numbers // 100, numbers % 100), "YYYYMM")
    if digits not in (8, 10, 12, 14) or (digits == 10 and numbers.min() < 1_990_000_000):
        return None
    date, clock = np.divmod(numbers * 10 ** (14 - digits), 10**6)
    days = midnights(date // 10_000, date // 100 % 100, date % 100)
    since = packed_clock(clock)
    return Counted(np.where(since < 0, NEVER, later(days, since)), "YYYYMMDDhhmmss"[:digits])


def packed_clock(hhmmss: Micros) -> Micros:
    """The time since midnight, or -1 where a clock cannot show it."""
    hour, minute, second = hhmmss // 10_000, hhmmss // 100 % 100, hhmmss % 100
    since = hour * HOUR + minute * MINUTE + second * SECOND
    return np.where((minute < 60) & (second < 60) & (since <= DAY) & (hhmmss >= 0), since, -1)
