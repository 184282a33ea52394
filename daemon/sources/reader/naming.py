"""One name for each column, from any number of header rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from riskwatch.daemon.sources.reader.heading import Heading, Row
from riskwatch.daemon.sources.reader.looks import Look, look_of
from riskwatch.daemon.sources.reader.vocabulary import TAG, UNIT, VALUE, key, names_time, tidy
from riskwatch.daemon.sources.reader.wording import count, quote

_UNIT = re.compile(
    r"[(\[].*[)\]]|-+|.*[°%²³$€£].?|[kmµ]?(?:g|m|l|t|w|v|a|pa|wh|j|n|hz|s)\d?(?:/\w+)?|m?bar[ag]?"
    r"|psi[ag]?|rpm|pp[mb]|deg ?[cfk]?|[cfkh]|usd|eur|gbp|gpm|avg|smp|tot|min|max",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Names:
    names: tuple[str, ...]
    remarks: tuple[str, ...]
    subject: str
    notes: tuple[str, ...]


def name_columns(heading: Heading, *, first_row_only: bool) -> Names:
    """Use the row that tells the columns apart, and add others only where it does not."""
    width = max([len(heading.types), *map(_filled_width, heading.headers[-1:])])
    remarks = tuple(" ".join(filter(None, row)) for row in heading.titles)
    notes = (
        [f"Skipped {count(len(remarks), 'line')} above the table, from {quote(remarks[0])}."]
        if remarks
        else []
    )
    if not heading.headers:
        notes.append("There is no header, so the columns are named by position (see --header).")
        return Names(("",) * width, remarks, "", tuple(notes))
    rows = [_aligned(row, heading.types) for row in heading.headers]
    data = [c for c, kind in enumerate(heading.types) if kind is Look.NUMBER]
    main = 0 if first_row_only else max(range(len(rows)), key=lambda i: _merit(rows, i, data))
    width = max(len(heading.types), _filled_width(rows[main]))
    rows = [[*row, *[""] * width][:width] for row in rows]
    used = [main] if first_row_only else _telling_rows(rows, main, data)
    labels = [rows[i] if i == main else _spanning(rows[i]) for i in used]
    names = [_joined([row[c] for row in labels]) for c in range(width)]
    for c in range(width):
        if c not in data:
            timely = (row[c] for row in [rows[main], *rows] if names_time(row[c]))
            names[c] = next(timely, rows[main][c]) if c == 0 else rows[main][c]
    spare = [row for i, row in enumerate(rows) if i not in used]
    subject = next((_only(row, data) for row in spare if key(row[0]) in TAG), "")
    if skipped := [" ".join(filter(None, row)) for row in spare if any(row[1:])]:
        notes.append(f"Skipped {count(len(skipped), 'header row')}, from {quote(skipped[0])}.")
    if data and all(look_of(names[c]) is Look.NUMBER for c in data):
        notes.append("The first row was taken for names, though they are numbers (see --header).")
    return Names(tuple(names), remarks + tuple(skipped), subject, tuple(notes))


def _filled_width(row: Row) -> int:
    return max((c + 1 for c, cell in enumerate(row) if cell), default=0)


def _aligned(row: Row, types: Sequence[Look]) -> list[str]:
    """R and pandas leave the column of row labels out of the header; numpy comments it out."""
    cells = [tidy(cell) for cell in row]
    if cells[0] == "#" and len(cells) > len(types):
        cells = cells[1:]
    cells[0] = re.sub(r"^#+ *(?=[^\W\d])", "", cells[0])
    if len(cells) == len(types) - 1 and types[-1] is not Look.EMPTY:
        labelled = types[0] is not Look.NUMBER and not names_time(cells[0])
        if labelled or list(types[:2]) == [Look.TIME, Look.TIME]:
            return ["", *cells]
    return cells


def _merit(rows: Sequence[Row], i: int, data: Sequence[int]) -> tuple[int, bool, bool, int]:
    row = rows[i]
    cells = [row[c] for c in data if c < len(row) and row[c] and look_of(row[c]) is not Look.TIME]
    units = i > 0 and (
        key(row[0]) in UNIT or 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in cells) > len(cells)
    )
    timely, tags = names_time(row[0]), key(row[0]) in TAG
    # A lone unit letter may be a ticker, so units lose only to a row that is as telling.
    return len(set(cells)), not units, tags or timely, -i if tags or timely else i


def _telling_rows(rows: Sequence[Row], main: int, data: Sequence[int]) -> list[int]:
    def distinct(chosen: Sequence[int]) -> int:
        labels = [rows[i] if i == main else _spanning(rows[i]) for i in chosen]
        return len({_joined([row[c] for row in labels]) for c in data} - {""})

    used = [main]
    for i in sorted(range(len(rows)), key=lambda i: abs(i - main)):
        nameless = len(data) == 1 and key(rows[main][data[0]]) in VALUE and key(rows[i][0]) in TAG
        if i != main and (nameless or distinct([*used, i]) > distinct(used)):
            used.append(i)
    return sorted(used)


def _spanning(row: Row) -> list[str]:
    """A merged cell names the columns to its right as well."""
    cells = list(row)
    for c in range(1, len(cells)):
        cells[c] = cells[c] or ("" if c == 1 and names_time(cells[0]) else cells[c - 1])
    return cells


def _joined(parts: Sequence[str]) -> str:
    specific = [part for part in parts if part and key(part) not in VALUE - {"v"}]
    return " ".join(specific or filter(None, parts))


def _only(row: Row, data: Sequence[int]) -> str:
    cells = {row[c] for c in data}
    return cells.pop() if len(cells) == 1 else ""
