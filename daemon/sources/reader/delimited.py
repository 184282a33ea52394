"""The third stage, for text: lines become a grid, one block at a time."""

import csv
import io
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, islice

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskwatch.daemon.sources.reader import limits
from riskwatch.daemon.sources.reader.cells import Cells
from riskwatch.daemon.sources.reader.dialect import (
    GAP,
    SPACE,
    declared_separator,
    find_separator,
    split,
)
from riskwatch.daemon.sources.reader.framing import SAMPLE_ROWS, Frame, Purpose, find_frame
from riskwatch.daemon.sources.reader.grid import Grid
from riskwatch.daemon.sources.reader.looks import Look
from riskwatch.daemon.sources.reader.numerals import likely_decimal
from riskwatch.daemon.sources.reader.text import Text
from riskwatch.daemon.sources.reader.wording import count
from riskwatch.errors import InputError

csv.field_size_limit(max(csv.field_size_limit(), 2 * limits.LINE_BYTES))


def read_delimited(text: Text, purpose: Purpose) -> Grid:
    blocks = iter(text)
    first = next(blocks, b"")
    lines = [line.decode() for line in islice(io.BytesIO(first), SAMPLE_ROWS)]
    if separator := declared_separator(lines[0]) if lines else None:
        first, lines[0] = first[len(lines[0].encode()) - 1 :], "\n"
    separator = separator or find_separator(lines)
    sample = list(_rows(_first_cells(lines), separator, 1, text.origin, whole=False))
    rows = [[cell.strip() for cell in row] for _, row in sample]
    frame = find_frame(rows, text.origin, purpose)
    start = frame.heading.start
    skipped = sample[start][0] - 1 if start < len(sample) else len(lines)
    decimal = purpose.reading.decimal or _decimal(rows[start:], frame, separator, first)
    body = _Body(frame, separator, decimal, next_line=skipped + 1)
    for block in chain([first[sum(len(line.encode()) for line in lines[:skipped]) :]], blocks):
        body.add(block)
    grid = body.grid()
    return replace(grid, separator=separator, decimal=decimal, notes=(*text.notes, *grid.notes))


def _first_cells(lines: list[str]) -> list[str]:
    """Fewer lines of a very wide table."""
    sizes = np.cumsum([len(line) for line in lines])
    return lines[: max(int(np.searchsorted(sizes, 600_000)), 30)]


def _decimal(rows: list[list[str]], frame: Frame, separator: str, block: bytes) -> str | None:
    if separator == "," and b'"' not in block:
        return "."
    numeric = [c for c, kind in enumerate(frame.heading.types) if kind is Look.NUMBER]
    cells = (row[c] for row in rows for c in numeric if c < len(row))
    return likely_decimal(islice(cells, 3000))


def _rows(
    lines: Iterable[str], separator: str, first_line: int, origin: str, *, whole: bool = True
) -> Iterator[tuple[int, list[str]]]:
    """Each row with the line it starts on."""
    # A quote that is never closed swallows this extra line too, and so shows itself.
    reader, read = split(chain(lines, ["\n"] * whole), separator), 0
    try:
        for row in reader:
            if reader.line_num > read + 1 and _swallows_rows(row, separator):
                raise csv.Error
            yield first_line + read, row
            read = reader.line_num
    except csv.Error:
        raise InputError(
            f"{origin}, line {first_line + read}: a quote opens here and is not closed. Remove it."
        ) from None


def _swallows_rows(row: list[str], separator: str) -> bool:
    return any(
        cell.endswith("\n\n") or ("\n" in cell and cell.count(separator) >= max(len(row) - 1, 2))
        for cell in row
    )


@dataclass
class _Body:
    """Gathers the rows below the header."""

    frame: Frame
    separator: str
    decimal: str | None
    next_line: int
    parts: list[list[Cells]] = field(default_factory=list)
    lines: list[NDArray[np.int32]] = field(default_factory=list)
    uneven: dict[int, int] = field(default_factory=dict)
    """The number of cells, for each line that has too few or too many."""
    unfinished_line: int | None = None

    def add(self, block: bytes) -> None:
        if not block.endswith(b"\n"):
            self.unfinished_line = self.next_line + block.count(b"\n")
            block += b"\n"
        size = block.count(b"\n")
        limits.check_shape(self.next_line + size, self.frame.width, self.frame.origin)
        if (columns := self._read_even(block, size)) is not None:
            self.parts.append(columns)
            self.lines.append(np.arange(self.next_line, self.next_line + size, dtype=np.int32))
        else:
            self._read_uneven(block)
        self.next_line += size

    def grid(self) -> Grid:
        columns = []
        while self.parts[0]:  # Each column's parts are let go as soon as they are joined.
            columns.append(Cells.join([part.pop() for part in self.parts]))
        grid = self.frame.grid(columns[::-1], np.concatenate(self.lines), "line")
        return grid.noting(*self._check_widths(grid), *self._check_last_cell(grid))

    def _text_columns(self) -> list[int]:
        return self.frame.text_columns() if self.decimal else list(range(self.frame.width))

    def _read_even(self, block: bytes, size: int) -> list[Cells] | None:
        """The quick way, which serves where each line is one full row."""
        if self.separator == GAP or not self.separator.isascii():
            return None
        as_text = set(self._text_columns())
        try:
            table = pd.read_csv(
                io.BytesIO(block),
                sep=r"\s+" if self.separator == SPACE else self.separator,
                header=None,
                dtype=dict.fromkeys(as_text, object),
                decimal=self.decimal or ".",
                keep_default_na=False,
                na_values=[""],
                skipinitialspace=True,
                skip_blank_lines=False,
                low_memory=False,
            )
        except (ValueError, OverflowError):
            return None
        width = self.frame.width
        if len(table) != size or table.shape[1] < width:
            return None
        if not table.iloc[:, width:].isna().all(axis=None):
            return None
        # pandas pads a short row without a word.
        if table.iloc[:, -1].isna().any() and not self._is_rectangle(block, table.shape):
            return None
        return [
            Cells.of_numbers(values.to_numpy())
            if values.dtype.kind in "fiu"
            else Cells.of_text(values.to_numpy(object), None if c in as_text else self.decimal)
            for c, (_, values) in zip(range(width), table.items(), strict=False)
        ]

    def _is_rectangle(self, block: bytes, shape: tuple[int, int]) -> bool:
        if b'"' in block:
            block = b"".join(block.split(b'"')[::2])
        separators = block.count(self.separator.encode())
        return self.separator != SPACE and separators == shape[0] * (shape[1] - 1)

    def _read_uneven(self, block: bytes) -> None:
        width, lines, rows = self.frame.width, [], []
        text = io.StringIO(block.decode(), newline="\n")
        for line, row in _rows(text, self.separator, self.next_line, self.frame.origin):
            if row and (len(row) < width or "".join(row[width:]).strip()):
                self.uneven[line] = len(row)
            lines.append(line)
            rows.append(row if len(row) == width else (row + [""] * width)[:width])
        table, as_text = np.array(rows[:-1], object).reshape(-1, width), set(self._text_columns())
        marks = [None if c in as_text else self.decimal for c in range(width)]
        self.parts.append([Cells.of_text(table[:, c], marks[c]) for c in range(width)])
        self.lines.append(np.array(lines[:-1], np.int32))

    def _check_widths(self, grid: Grid) -> list[str]:
        origin, width = self.frame.origin, self.frame.width
        self._check_header_width(grid)
        odd = np.intersect1d(grid.lines, list(self.uneven)).tolist() if self.uneven else []
        for line in odd:
            cells = self.uneven[line]
            if cells > width:
                raise self.frame.too_wide(f"line {line}", cells)
            if odd == [self.unfinished_line]:
                raise InputError(
                    f"{origin}, line {line}: the last line stops after {cells} of {width} cells. "
                    "The file is cut off, or is still being written."
                )
            if self.separator in (SPACE, GAP):
                raise InputError(
                    f"{origin}, line {line}: there are {cells} cells for {width} columns, and "
                    "spaces cannot show which is missing. Separate the cells by commas or tabs."
                )
        if not odd:
            return []
        return [
            f"{count(len(odd), 'line')} with too few cells, from line {odd[0]}: "
            "the cells at the end count as empty."
        ]

    def _check_header_width(self, grid: Grid) -> None:
        """Data that is wider than its header has had its numbers or names split."""
        headers = self.frame.heading.headers
        named = max(map(len, headers), default=self.frame.width)
        if not grid.names[0] and named == self.frame.width - 1 and grid.names[-1]:
            return
        for cells in grid.columns[named:]:
            if not cells.is_empty:
                raise InputError(
                    f"{grid.origin}, {grid.line(int(cells.filled().argmax()))}: there are more "
                    f"cells than the {named} of the header. Put quotes around cells that hold "
                    "the separator, such as numbers with a comma."
                )

    def _check_last_cell(self, grid: Grid) -> list[str]:
        if len(grid) < 20 or grid.lines[-1] != self.unfinished_line or not all(grid.row(-1)[-2:-1]):
            return []
        *above, last = (grid.columns[-1].text(row) for row in range(-20, 0))
        if len(last) + 1 >= min(map(len, above)):
            return []
        return [f"The last line has no line end, and its last cell, {last!r}, may be cut off."]
