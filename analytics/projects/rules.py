"""Which selections are allowed: every rule is one row of `matrix @ x <= limits`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Self

import numpy as np
from scipy import sparse

from riskwatch.analytics.arrays import Floats, Mask
from riskwatch.analytics.projects.results import Sense

# Forgives the rounding of a sum, and no more: a cent over a budget of a billion is still over.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Limit:
    """A cap or a floor on a sum over the selected projects."""

    name: str
    sense: Sense
    limit: float
    amounts: Floats


@dataclass(frozen=True)
class Rules:
    """What a planner asks for. A pair in `requires` is a project and the one that it needs."""

    limits: tuple[Limit, ...] = ()
    requires: tuple[tuple[str, str], ...] = ()
    must_have: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    exclusive: tuple[tuple[str, ...], ...] = ()


@dataclass(frozen=True, eq=False)
class Region:
    """The rules as rows. `labels` says each in words."""

    matrix: sparse.csr_array
    limits: Floats
    labels: tuple[str, ...]

    @classmethod
    def of(cls, rules: Rules, names: Sequence[str]) -> Self:
        nothing = cls(sparse.csr_array((0, len(names))), np.empty(0), ())
        return nothing._with(list(_rows(rules, names)))

    def with_floor(self, means: Floats, min_npv: float | None) -> Self:
        if min_npv is None:
            return self
        return self._with([_scaled(f"expected NPV >= {min_npv:,.12g}", -means, -min_npv)])

    def without(self, chosen: Mask) -> Self:
        """The region less one selection."""
        return self._with([_scaled("", np.where(chosen, 1.0, -1.0), chosen.sum() - 1.0)])

    def only(self, rows: Sequence[int]) -> Self:
        labels = tuple(self.labels[row] for row in rows)
        return type(self)(self.matrix[list(rows)], self.limits[list(rows)], labels)

    @property
    def project_count(self) -> int:
        return int(self.matrix.shape[1])

    def slack(self, chosen: Mask) -> Floats:
        """The room that is left in each row, negative where the row is broken."""
        x = chosen.astype(float)
        room: Floats = self.limits - self.matrix @ x + _ROUNDING * (self._sizes @ x)
        return room

    def allows(self, chosen: Mask) -> bool:
        return bool((self.slack(chosen) >= 0).all())

    @cached_property
    def _sizes(self) -> sparse.csr_array:
        return abs(self.matrix)

    def _with(self, rows: list["_Row"]) -> Self:
        if not rows:
            return self
        labels, columns, entries, limits = zip(*rows, strict=True)
        layout = (
            np.fromiter(chain(*entries), float),
            np.fromiter(chain(*columns), np.intp),
            np.cumsum([0, *map(len, entries)]),
        )
        added = sparse.csr_array(layout, shape=(len(rows), self.project_count))
        return type(self)(
            sparse.vstack([self.matrix, added], format="csr"),
            np.append(self.limits, limits),
            self.labels + labels,
        )


_Row = tuple[str, Sequence[int], Sequence[float], float]


def _rows(rules: Rules, names: Sequence[str]) -> Iterator[_Row]:
    place = {name: column for column, name in enumerate(names)}
    for limit in rules.limits:
        sign = 1 if limit.sense == "<=" else -1
        label = f"{limit.name} {limit.sense} {limit.limit:,.12g}"
        yield _scaled(label, sign * limit.amounts, sign * limit.limit)
    for project, needed in dict.fromkeys(rules.requires):
        if project != needed:
            yield f"{project!r} requires {needed!r}", [place[project], place[needed]], [1, -1], 0
    for project in rules.must_have:
        yield f"{project!r} is a must-have", [place[project]], [-1], -1
    for project in rules.exclude:
        yield f"{project!r} is excluded", [place[project]], [1], 0
    for group in rules.exclusive:
        label = f"at most one of {', '.join(map(repr, group))}"
        yield label, [place[project] for project in group], [1] * len(group), 1


def _scaled(label: str, amounts: Floats, limit: float) -> _Row:
    """The solver's tolerances are absolute, so a row is counted in units of its typical entry."""
    columns = np.flatnonzero(amounts)
    sizes = np.abs(amounts[columns])
    unit = max(np.median(sizes), sizes.max() * 1e-6) if len(columns) else abs(limit) or 1.0
    beyond_any_sum = sizes.sum() / unit + 1
    limit = float(np.clip(limit / unit, -beyond_any_sum, beyond_any_sum))
    return label, columns.tolist(), (amounts[columns] / unit).tolist(), limit
