"""The dual simplex method on hundreds of small linear programs at once.

A proof takes up to millions of linear programs of some ten rows, each two or three pivots from
its parent. A call to HiGHS costs far more than those pivots, so they are done here, as array
operations across a batch. No proof trusts the outcome: see `Relaxation.safe_bounds`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from riskwatch.analytics.arrays import Floats, Indices, Mask

FIRST_FREE = 2
"""Column 0 holds the values, and column 1 the budget's slack, which has to stay at zero."""

_FEASIBLE = 1e-11
_SMALLEST_PIVOT = 1e-10
_TIE = 1e-12


@dataclass(frozen=True, eq=False)
class Tableaux:
    """Programs x rows x columns. Row `i` reads `basic[i] = cells[i, 0] + cells[i, 1:] @ nonbasic`.

    Row 0 is the objective. Every variable is the slack of one side of a constraint, and is named
    by a label; `label ^ 1` names the other side. The labels at position 0 mean nothing.
    """

    cells: Floats
    basic: Indices
    nonbasic: Indices

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, which: Mask | slice) -> Self:
        # `compress` copies twice as fast as indexing by a mask.
        cells = self.cells[which] if isinstance(which, slice) else self.cells.compress(which, 0)
        return type(self)(cells, self.basic[which], self.nonbasic[which])

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(
            np.concatenate([part.cells for part in parts]),
            np.concatenate([part.basic for part in parts]),
            np.concatenate([part.nonbasic for part in parts]),
        )

    @property
    def objectives(self) -> Floats:
        return self.cells[:, 0, 0]


@dataclass(frozen=True, eq=False)
class Outcome:
    solved: Tableaux
    places: Indices
    """Where in the batch each of the solved programs stood. The others passed the cutoff."""
    cut_prices: Floats
    """The objective rows of those that passed the cutoff, and their columns' labels."""
    cut_labels: Indices


def reoptimise(batch: Tableaux, widths: Floats, cutoff: float) -> Outcome:
    """Pivot dual feasible tableaux, which are used up, until each is optimal or passes the cutoff.

    `widths[label]` is the most that a slack may be.
    """
    places = np.arange(len(batch))
    solved, solved_places, cut_prices, cut_labels = [], [], [], []
    patience = 50 + 10 * batch.cells.shape[2]
    while len(batch):
        patience -= 1
        rows = _choose_rows(batch, widths)
        leaving = batch.cells[np.arange(len(batch)), rows]
        columns, pivots = _choose_columns(batch.cells[:, 0], leaving)
        # A program that cannot go on is handed back as it is. That costs strength, not truth.
        done = (leaving[:, 0] > -_FEASIBLE) | (pivots < _SMALLEST_PIVOT) | (patience == 0)
        entering = solve_for(leaving, columns, np.where(done, 1.0, pivots))
        prices = batch.cells[np.arange(len(batch)), 0, columns]
        cut = ~done & (batch.objectives + prices * entering[:, 0] > cutoff)

        solved.append(batch[done])
        solved_places.append(places[done])
        # Of a program that this pivot cuts off, only the objective row is needed.
        last = Tableaux(batch.cells[cut, :1], batch.basic[cut], batch.nonbasic[cut])
        _substitute(last, rows[cut], columns[cut], entering[cut])
        cut_prices.append(last.cells[:, 0])
        cut_labels.append(last.nonbasic)

        going = ~(done | cut)
        if not going.all():
            batch, places = batch[going], places[going]
        pivot(batch, rows[going], columns[going], entering[going])
    gathered = map(np.concatenate, (solved_places, cut_prices, cut_labels))
    return Outcome(Tableaux.join(solved), *gathered)


def solve_for(rows: Floats, columns: Indices, pivots: Floats) -> Floats:
    """Each row rearranged to give the variable of its column."""
    rearranged = rows / -pivots[:, None]
    rearranged[np.arange(len(rows)), columns] = 1 / pivots
    return rearranged


def pivot(batch: Tableaux, rows: Indices, columns: Indices, entering: Floats) -> None:
    _substitute(batch, rows, columns, entering)
    batch.cells[np.arange(len(batch)), rows] = entering


def _substitute(batch: Tableaux, rows: Indices, columns: Indices, entering: Floats) -> None:
    each, cells = np.arange(len(batch)), batch.cells
    factors = cells[each, :, columns]
    cells[each, :, columns] = 0
    cells += np.einsum("br,bc->brc", factors, entering)
    leavers, enterers = batch.basic[each, rows], batch.nonbasic[each, columns]
    batch.basic[each, rows], batch.nonbasic[each, columns] = enterers, leavers


def _choose_rows(batch: Tableaux, widths: Floats) -> Indices:
    """The most violated row of each program, turned to the side that it violates."""
    values = batch.cells[:, 1:, 0]
    margins = np.minimum(values, widths[batch.basic[:, 1:]] - values)
    rows: Indices = 1 + margins.argmin(axis=1)
    each = np.arange(len(batch))
    (over,) = np.nonzero(margins[each, rows - 1] < np.minimum(values[each, rows - 1], 0))
    if len(over):
        turned = over, rows[over]
        batch.cells[turned] *= -1
        batch.cells[*turned, 0] += widths[batch.basic[turned]]
        batch.basic[turned] ^= 1
    return rows


def _choose_columns(prices: Floats, leaving: Floats) -> tuple[Indices, Floats]:
    """The ratio test: the column that mends the row most cheaply, the largest among ties."""
    gains = leaving[:, FIRST_FREE:] - _SMALLEST_PIVOT
    gains /= np.maximum(prices[:, FIRST_FREE:], _TIE)
    columns = FIRST_FREE + gains.argmax(axis=1)
    return columns, leaving[np.arange(len(leaving)), columns]
