"""A table of any length. Textual's own needs every row, and 150 ms to show a hundred new ones."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from operator import attrgetter
from typing import Any, Generic, TypeVar

from textual import events
from textual.binding import Binding
from textual.content import Content
from textual.geometry import Size
from textual.message import Message

from riskwatch.storage.views.paging import Request, Slice, slice_of
from riskwatch.tui.fetcher import Fetcher
from riskwatch.tui.ink import KEY, MUTED, ink, joined
from riskwatch.tui.widgets.columns import GAP, Column, fit
from riskwatch.tui.widgets.drawn import Drawn, wrapped
from riskwatch.tui.widgets.rows import Rows

Row = TypeVar("Row")
Source = Callable[[Request], Slice[Row]]

_GUTTER = 2
_SCROLLBAR = 1
_MEASURED = 30
"""Rows that set the widths at least, so that the columns seldom shift while scrolling."""


@dataclass
class Highlighted(Message):
    """The cursor is on another row, or its row has changed."""

    table: "Table[Any]"


@dataclass
class Chosen(Message):
    table: "Table[Any]"
    row: Any


@dataclass
class Unreadable(Message):
    cause: str


class Table(Drawn, Generic[Row], can_focus=True):
    BINDINGS = [
        Binding("up,k", "move(-1)", show=False),
        Binding("down,j", "move(1)", show=False),
        Binding("pageup", "turn(-1)", show=False),
        Binding("pagedown", "turn(1)", show=False),
        Binding("home,g", "jump(0)", show=False),
        Binding("end,G", "jump(1)", show=False),
        Binding("enter", "choose", show=False),
    ]

    def __init__(
        self, id: str, title: str, columns: Sequence[Column[Row]], key: str = "name"
    ) -> None:
        super().__init__(id=id)
        self.title, self.columns = title, columns
        self.rows: Rows[Row] = Rows(attrgetter(key))
        self.source: Source[Row] = lambda _: Slice()
        self.marked: set[Any] = set()
        self.empty = self.note = ""
        """What to say in place of the rows, and below them."""
        self.tallest = 0.25
        """The share of the terminal's height that its rows may ask for."""
        self._fetcher: Fetcher[Slice[Row]] | None = None
        self._cells: dict[int, list[Content]] = {}
        self._wanted: dict[int, int] = {}
        self._widths: dict[int, int] = {}
        self._announced: Row | None = None
        self._shape: object = None
        self.border_title = self._heading = ink(title)

    @property
    def current(self) -> Row | None:
        return self.rows.current

    def show(self, rows: Sequence[Row], *, empty: str = "", note: str = "") -> None:
        """Show the rows of one result."""
        self.source, self.empty, self.note = partial(slice_of, rows, key=self.rows.key), empty, note
        self.reload()

    def follow(self, source: Source[Row], *, empty: str) -> None:
        """Show a list that is read from the store, a slice at a time and off the UI thread."""
        self.source, self.empty = source, empty
        self._fetcher = self._fetcher or Fetcher(self, self._read, self._take, self._fail)
        self.reload()

    def reload(self) -> None:
        if self._fetcher:
            self._fetcher.fetch()
        else:
            self._take(self._read())

    def ask(self, **wanted: Any) -> None:
        """Change the filter or the order, and start from the top."""
        self.rows.wanted = replace(self.rows.wanted, **wanted)
        self.rewind()
        self.reload()

    def rewind(self) -> None:
        self.rows.seek(None)
        self.rows.cursor = self.rows.top = 0

    def sort_by_next(self) -> None:
        """Each column that is shown in turn, then the list's own order again."""
        columns = [self.columns[place] for place in self._widths if self.columns[place].field]
        fields = [None, *(column.field for column in columns)]
        place = fields.index(self.rows.wanted.sort) if self.rows.wanted.sort in fields else 0
        self._sort_by(columns[place] if place < len(columns) else None)

    def reverse(self) -> None:
        if self.rows.wanted.sort is None:
            self.sort_by_next()
        self.ask(descending=not self.rows.wanted.descending)

    def action_move(self, step: int) -> None:
        self.rows.move_to(self.rows.cursor + step)
        self._moved()

    def action_turn(self, pages: int) -> None:
        self.action_move(pages * max(self.size.height - 2, 1))

    def action_jump(self, end: int) -> None:
        self.action_move(end * self.rows.slice.total - self.rows.cursor)

    def action_choose(self) -> None:
        def choose() -> None:
            if self.current is not None:
                self.post_message(Chosen(self, self.current))

        if self._fetcher:
            self._fetcher.when_shown(choose)
        else:
            choose()

    def on_click(self, event: events.Click) -> None:
        if (offset := event.get_content_offset(self)) is None:
            return
        if offset.y == 0:
            self._click_header(offset.x)
        elif (index := self.rows.top + offset.y - 1) < self.rows.slice.total:
            self.action_move(index - self.rows.cursor)
            if event.chain == 2:
                self.action_choose()

    def on_mouse_scroll_down(self) -> None:
        self.action_move(3)

    def on_mouse_scroll_up(self) -> None:
        self.action_move(-3)

    def watch_has_focus(self, _has_focus: bool) -> None:
        super().watch_has_focus(_has_focus)
        self.redraw()

    def get_content_height(self, container: Size, viewport: Size, width: int) -> int:
        if not self.rows.slice.total:
            return max(len(wrapped(self.empty, width - _GUTTER)), 1)
        rows = min(self.rows.slice.total, max(int(viewport.height * self.tallest), 3))
        return 1 + rows + len(wrapped(self.note, width - _GUTTER))

    def draw(self, width: int, height: int) -> Sequence[Content]:
        if not self.rows.slice.total:
            text = (
                "Nothing matches. Esc clears the filter." if self.rows.wanted.text else self.empty
            )
            return [line.pad_left(_GUTTER) for line in wrapped(text, width - _GUTTER)]
        note = [line.pad_left(_GUTTER) for line in wrapped(self.note, width - _GUTTER)]
        note = note[: max(height - 1 - min(self.rows.slice.total, 3), 0)]
        room = max(height - 1 - len(note), 1)
        shown = self.rows.in_view(room)
        self._measure(range(shown.start, shown.start + max(room, _MEASURED)))
        self._widths = fit(self.columns, self._wanted, width - _GUTTER - _SCROLLBAR)
        body = [self._line(index, width) + self._thumb(index, shown) for index in shown]
        spacer = [Content()] if len(shown) < room else []
        return [self._header(), *body, *spacer, *note]

    def _read(self) -> Slice[Row]:
        return self.source(self.rows.request(self.app.size.height))

    def _fail(self, cause: str) -> None:
        self.post_message(Unreadable(cause))

    def _take(self, new: Slice[Row]) -> None:
        self.rows.take(new)
        self._cells, self._wanted = {}, {}
        self._retitle()
        self._resize()
        self._moved()

    def _measure(self, indices: range) -> None:
        """Make the cells of these rows, and widen the columns for them."""
        for index in indices:
            if index in self._cells or (row := self.rows.at(index)) is None:
                continue
            self._cells[index] = cells = [column.content(row) for column in self.columns]
            for place, cell in enumerate(cells):
                if cell:
                    least = self._wanted.get(place) or len(self._title_of(self.columns[place]))
                    self._wanted[place] = max(least, cell.cell_length)

    def _resize(self) -> None:
        """A table in a row of automatic height is as tall as what it holds."""
        shape = min(self.rows.slice.total, self.app.size.height), self.note, self.empty
        if shape != self._shape:
            self._shape = shape
            self.refresh(layout=True)

    def _moved(self) -> None:
        if not self.rows.covers(self.app.size.height):
            self.reload()
        self.redraw()
        if self.current != self._announced:
            self._announced = self.current
            self.post_message(Highlighted(self))

    def _retitle(self) -> None:
        text, total = self.rows.wanted.text, self.rows.slice.total
        parts = [ink(self.title), total and ink(f"{total:,}", MUTED), text and ink(f"/{text}", KEY)]
        if (heading := joined(part or None for part in parts)) != self._heading:
            self.border_title = self._heading = heading

    def _title_of(self, column: Column[Row]) -> Content:
        wanted = self.rows.wanted
        if wanted.sort != column.field:
            return ink(column.title, f"bold {MUTED}")
        return ink(column.title + ("↓" if wanted.descending else "↑"), KEY)

    def _header(self) -> Content:
        columns = ((self.columns[place], width) for place, width in self._widths.items())
        titles = (column.aligned(self._title_of(column), width) for column, width in columns)
        return Content(" " * GAP).join(titles).pad_left(_GUTTER)

    def _line(self, index: int, width: int) -> Content:
        row, width = self.rows.at(index), width - _SCROLLBAR
        if row is None:
            return ink("  …".ljust(width), MUTED)
        contents, here = self._cells[index], index == self.rows.cursor
        cells = (self.columns[p].fitted(row, contents[p], w) for p, w in self._widths.items())
        mark = "■" if self.rows.key(row) in self.marked else " "
        gutter = ink(("▸" if here else " ") + mark, KEY if self.has_focus else MUTED)
        line = (gutter + Content(" " * GAP).join(cells)).truncate(width, pad=True)
        if not (here and self.has_focus):
            return line
        return line.stylize_before("reverse" if self.app.no_color else "on $primary 22%")

    def _thumb(self, index: int, shown: range) -> Content:
        total = self.rows.slice.total
        length = max(len(shown) ** 2 // total, 1)
        start = round(shown.start / max(total - len(shown), 1) * (len(shown) - length))
        on_thumb = total > len(shown) and 0 <= index - shown.start - start < length
        return ink("▐" if on_thumb else " ", MUTED)

    def _sort_by(self, column: Column[Row] | None) -> None:
        """Figures start with the largest."""
        self.ask(sort=column.field if column else None, descending=bool(column and column.right))

    def _click_header(self, x: int) -> None:
        edges = accumulate(width + GAP for width in self._widths.values())
        places = (p for p, edge in zip(self._widths, edges, strict=True) if x < _GUTTER + edge)
        if (place := next(places, None)) is None or not (column := self.columns[place]).field:
            return
        if column.field == self.rows.wanted.sort:
            self.reverse()
        else:
            self._sort_by(column)
