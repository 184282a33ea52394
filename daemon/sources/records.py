"""A table that is not a time series, such as limits, projects or holdings."""

from dataclasses import dataclass

import pandas as pd

from riskwatch.analytics.arrays import Floats
from riskwatch.errors import InputError, suggest


@dataclass(frozen=True, eq=False)
class Records:
    """Named columns whose rows are indexed by their line in the file."""

    frame: pd.DataFrame
    origin: str
    notes: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        return list(self.frame.columns)

    def find(self, name: str) -> str | None:
        """The header that spells `name`, exactly or else in another letter case."""
        if name in self.frame.columns:
            return name
        return next((own for own in self.names if own.casefold() == name.casefold()), None)

    def place(self, row: int) -> str:
        """Where the row at this position stands, to begin a message."""
        return f"{self.origin}, line {self.frame.index[row]}"

    def text(self, name: str) -> list[str]:
        """A column as it was written, trimmed."""
        return [str(cell) for cell in self._column(name)]

    def numbers(self, name: str, *, blank: float | None = None) -> Floats:
        """A column of numbers. An empty cell is an error, unless `blank` stands in for it."""
        cells = self._column(name)
        numbers = pd.to_numeric(cells, errors="coerce").to_numpy(float, copy=True)
        empty = (cells == "").to_numpy() & (blank is not None)
        for row in (pd.isna(numbers) & ~empty).nonzero()[0]:
            cell = cells.iloc[row]
            raise InputError(f"{self.place(row)}, column {name!r}: {cell!r} is not a number.")
        numbers[empty] = blank
        return numbers

    def _column(self, name: str) -> "pd.Series[str]":
        if (found := self.find(name)) is None:
            raise InputError(f"{self.origin} has no column {name!r}. {suggest(name, self.names)}")
        return self.frame[found]
