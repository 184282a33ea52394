"""Find the columns that say when each row was."""

import re
from dataclasses import dataclass, field

import numpy as np

from riskwatch.analytics.arrays import Floats
from riskwatch.config.reading import Reading
from riskwatch.daemon.sources.reader import vocabulary
from riskwatch.daemon.sources.reader.cells import Cells
from riskwatch.daemon.sources.reader.dates import agree, read_dates, read_with_format
from riskwatch.daemon.sources.reader.grid import Grid
from riskwatch.daemon.sources.reader.looks import Look, look_of
from riskwatch.daemon.sources.reader.stamps import CLOCK, NO_OFFSET, read_stamps, shape_of
from riskwatch.daemon.sources.reader.times import (
    DAY,
    HOUR,
    MINUTE,
    NEVER,
    SECOND,
    Counted,
    Micros,
    Times,
    later,
    midnights,
    packed_clock,
    read_counted,
)
from riskwatch.daemon.sources.reader.values import Values, holds_numbers
from riskwatch.daemon.sources.reader.vocabulary import key, names_time, tokens
from riskwatch.daemon.sources.reader.wording import quote

_PARTS = (
    ("year", "yr", "jahr", "ano", "annee"),
    ("month", "mo", "monat", "mes", "mois"),
    ("day", "dy", "tag", "dia", "jour"),
    ("hour", "hr", "stunde", "hora", "heure"),
    ("minute", "min", "minuto"),
    ("second", "sec", "sekunde"),
)
UNREADABLE = "cannot be read as a time. Correct it, or give --date-format."


@dataclass(frozen=True, eq=False)
class TimeColumn:
    columns: tuple[int, ...]
    """More than one where the date and the time of day stand apart."""
    times: Times
    notes: tuple[str, ...] = ()
    packed: bool = False
    """Whether the dates are written as YYYYMM or YYYYMMDD."""


@dataclass
class Timing:
    """Looks through one grid."""

    grid: Grid
    reading: Reading
    values: Values
    dated: list[int] = field(init=False)
    """The columns that hold written dates."""

    def __post_init__(self) -> None:
        columns = self.grid.columns
        dated = [c for c, cells in enumerate(columns) if _form(cells) == "date"]
        self.dated = [c for c in dated if c - 1 not in dated or not _is_dotted_clock(columns[c])]

    def candidates(self) -> list[int]:
        """The columns that could give the rows their times, from left to right."""
        grid, reading = self.grid, self.reading
        if reading.time_column is not None:
            return [] if reading.time_column == "none" else [grid.find(reading.time_column)]
        named = [c for c, name in enumerate(grid.names) if names_time(name)]
        if reading.date_format:
            found = [c for c in sorted({0, *named, *self.dated}) if self._fits_format(c)]
            return found or (self.dated or named or [0])[:1]
        if self.dated:
            return self.dated
        if self._parts():
            return self._parts()[:1]
        found = [c for c in sorted({self._first(), *named}) if self._is_counted_time(c)]
        if not found:
            self._refuse_unknown_dates(named)
        return found

    def read(self, column: int) -> TimeColumn:
        grid, date_format = self.grid, self.reading.date_format
        cells, clock = grid.columns[column], self.clock_column(column)
        notes: list[str] = []
        counted = None
        if date_format:
            if clock is not None and re.search("%[HI]", date_format):
                return TimeColumn((column, clock), self._joined(column, clock, date_format))
            times = read_with_format(cells, date_format)
        elif column in self.dated:
            others = (other for other in range(len(grid.names)) if other != column)
            witnesses = (walls for other in others for walls in self.witnesses(other))
            times, notes = read_dates(grid, column, witnesses, has_clock=clock is not None)
        elif self._parts()[:1] == [column]:
            return self._from_parts(self._parts())
        elif counted := self._counted(column):
            times = Times.of(counted.walls, 0 if counted.utc else NO_OFFSET)
            notes = [f"Read {quote(grid.name(column))} as {counted.form}."]
        else:
            raise grid.error(int(cells.filled().argmax()), column, UNREADABLE)
        columns: tuple[int, ...] = (column,)
        if clock is not None and not (times.walls[times.walls != NEVER] % DAY).any():
            times, columns = self._with_clock(times, clock), (column, clock)
        if any(re.search(r"(?i)(?<![a-z])(utc|gmt)(?! ?[a-z+-])", grid.names[c]) for c in columns):
            times = times.at_offset(0)
        elif zone := re.search(r"(?i)(?:utc|gmt) ?([+-])(\d\d?):?(\d\d)?", grid.names[columns[-1]]):
            times = times.at_offset(int(f"{zone[1]}1") * (60 * int(zone[2]) + int(zone[3] or 0)))
        return TimeColumn(columns, times, tuple(notes), bool(counted and counted.form[0] == "Y"))

    def repeats(self, column: int, times: Times) -> bool:
        """Whether a column of numbers only gives the same times again."""
        return any(agree(times.wall(), walls) for walls in self.witnesses(column))

    def witnesses(self, column: int) -> list[Micros]:
        """What a column could say of the times. Serial dates come scaled by powers of ten too."""
        if not names_time(self.grid.names[column]) or not holds_numbers(self.grid.columns[column]):
            return []
        found = (self._counted(column, scale) for scale in (1, 1e3, 1e6))
        return [counted.walls for counted in found if counted]

    def _first(self) -> int:
        return next((c for c, cells in enumerate(self.grid.columns) if not cells.is_empty), 0)

    def _fits_format(self, column: int) -> bool:
        cells = self.grid.columns[column].take(slice(0, 50))
        known = read_with_format(cells, self.reading.date_format or "").known()
        return bool(2 * known.sum() > cells.filled().sum())

    def _counted(self, column: int, scale: float = 1) -> Counted | None:
        numbers = self.values.peek(column) / scale
        known = np.isfinite(numbers)
        if not known.any() or not (counted := read_counted(numbers[known])):
            return None
        walls = np.full(len(numbers), NEVER)
        walls[known] = counted.walls
        return Counted(walls, counted.form, counted.utc)

    def _is_counted_time(self, column: int) -> bool:
        """Numbers are times only on the word of their header, or if they march like times."""
        name = self.grid.names[column]
        if not holds_numbers(self.grid.columns[column]) or not (counted := self._counted(column)):
            return False
        steps = np.diff(counted.walls[counted.walls != NEVER])
        in_order = len(steps) >= 2 and max((steps >= 0).mean(), (steps <= 0).mean()) > 0.95
        in_order = in_order and steps.any()
        serial = counted.form.startswith("spreadsheet")
        if serial and re.search(
            r"(?i)\b(m?s|secs?|seconds|min|h|hours|elapsed)\b", name.replace("_", " ")
        ):
            return False
        if _is_plainly_time(name) and counted.form != "years":
            return not serial or in_order or len(steps) < 2 or key(name) in vocabulary.DATE
        if names_time(name):
            return bool(in_order or (len(steps) < 2 and key(name) not in ("t", "ts", "dt")))
        if not in_order or counted.form == "years" or (serial and name):
            return False
        steps = np.abs(steps[steps != 0])
        even = np.mean(np.abs(steps / np.median(steps) - 1) < 0.11) > 0.7
        if counted.form.startswith("YYYYMMDD"):
            return not name or len(steps) >= 4
        return bool(even and len(steps) >= (12 if name else 2))

    def _refuse_unknown_dates(self, named: list[int]) -> None:
        """Rows whose dates are dropped could be in any order, so they must not pass as untimed."""
        grid = self.grid
        for column in sorted({self._first(), *named}):
            cells, name = grid.columns[column], grid.names[column]
            row = int(cells.filled().argmax())
            text = cells.text(row)
            if holds_numbers(cells):
                suspect = key(name) in ("date", "datum", "fecha", "datetime") and len(text) > 3
            elif _form(cells) == "clock":
                suspect = False
            else:
                dated = re.search(r"^\d+\W+\w+\W+\d\d|(?<!\d)(19|20)\d\d\W+\w*\d|\d:\d\d", text)
                suspect = bool(dated or (_is_plainly_time(name) and re.search(r"\d", text)))
            if suspect:
                remedy = "If these are not times, give --time-column none."
                raise grid.error(row, column, f"{UNREADABLE} {remedy}")

    def _parts(self) -> list[int]:
        """The columns of a time that is spread over year, month, day and so on."""
        keys, found = [key(name) for name in self.grid.names[:12]], []
        for names in _PARTS:
            column = next((c for c, name in enumerate(keys) if name in names), None)
            if column is None or not holds_numbers(self.grid.columns[column]):
                break
            found.append(column)
        return found if len(found) > 1 else []

    def _from_parts(self, columns: list[int]) -> TimeColumn:
        parts = [self._whole(self.values.peek(column)) for column in columns]
        walls = midnights(*parts[:3])
        for part, unit, most in zip(parts[3:], (HOUR, MINUTE, SECOND), (24, 59, 59), strict=False):
            walls = np.where((part < 0) | (part > most), NEVER, later(walls, part * unit))
        names = ", ".join(quote(self.grid.names[column]) for column in columns)
        return TimeColumn(tuple(columns), Times.of(walls), (f"Made the times from {names}.",))

    def clock_column(self, column: int) -> int | None:
        """The time of day beside a date."""
        grid = self.grid
        for other in (column + 1, column + 2, column - 1):
            if not 0 <= other < len(grid.columns) or other in self.dated:
                continue
            cells, name = grid.columns[other], grid.names[other]
            near = other == column + 1 or names_time(name)
            if near and _form(cells):
                return other
            if key(name) in vocabulary.CLOCK and not cells.is_empty and holds_numbers(cells):
                return other
        return None

    def _with_clock(self, dates: Times, column: int) -> Times:
        cells, offsets = self.grid.columns[column], dates.offset()
        if form := _form(cells):
            texts = (
                cells.words if form == "clock" else [re.sub("[.-]", ":", w) for w in cells.words]
            )
            stamps = read_stamps(texts)
            since = cells.spread(np.where(stamps["form"] == CLOCK, stamps["clock"], -1), -1)
            written = cells.spread(stamps["offset"], NO_OFFSET)
            offsets = np.where(written == NO_OFFSET, offsets, written)
        else:
            since = self._counted_clock(self.values.peek(column))
        if (wrong := (since < 0) & dates.known()).any():
            raise self.grid.error(int(wrong.argmax()), column, "is not a time of day. Correct it.")
        return Times.of(later(dates.wall(), since), offsets)

    def _counted_clock(self, numbers: Floats) -> Micros:
        """A fraction of a day, an hour, hh.mm, hhmm or hhmmss."""
        largest, whole = np.fmax.reduce(numbers), not (numbers % 1 > 0).any()
        if not whole and largest < 1:
            return self._whole(np.rint(numbers * 86_400)) * SECOND
        scale = 10_000 if largest <= 24 else 100 if largest <= 2400 else 1
        return packed_clock(self._whole(np.rint(numbers * scale)))

    def _joined(self, date: int, clock: int, date_format: str) -> Times:
        (day, days), (time, times) = (self.grid.columns[c].labels() for c in (date, clock))
        texts = [f"{days[d]} {times[t]}" for d, t in zip(day, time, strict=True)]
        return read_with_format(Cells.of_text(np.array(texts, object)), date_format)

    @staticmethod
    def _whole(numbers: Floats) -> Micros:
        return np.where((np.abs(numbers) < 1e9) & (numbers % 1 == 0), numbers, -1).astype(np.int64)


def _is_plainly_time(name: str) -> bool:
    """Not so `Residence time`, nor the ticker `TS`."""
    words = vocabulary.TIME
    extras = {"utc", "gmt", "unix", "ms", "s", "ns", "local", "stamp", "trade", "observation"}
    return key(name) in words or (
        names_time(name) and bool(set(tokens(name)) & words) and set(tokens(name)) <= words | extras
    )


def _form(cells: Cells) -> str | None:
    """Whether most of the cells are written dates, or times of day."""
    if not cells.words or 2 * (cells.codes >= 0).sum() < cells.filled().sum():
        return None
    step = len(cells.words) // 40 + 1
    weights = {"date": 0, "clock": 0, None: 0}
    counts = cells.counts() if step == 1 else np.ones(len(cells.words), int)
    for word, times in zip(cells.words[::step], counts[::step], strict=True):
        shape = shape_of(word) if look_of(word) is Look.TIME else None
        weights[None if shape is None else "clock" if shape.form == CLOCK else "date"] += times
    return max(weights, key=lambda form: weights[form])


def _is_dotted_clock(cells: Cells) -> bool:
    """18.00.00 has the shape of a date, but beside a date it is a time of day."""
    clock = re.compile(r"(?:[01]?\d|2[0-4])([.-])[0-5]\d\1[0-5]\d")
    return all(map(clock.fullmatch, cells.words[:500]))
