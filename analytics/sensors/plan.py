"""The repairs that do the most together, within a budget.

The cost model is a sum over sensors, so KPI-1 adds up. KPI-2 does not: two repairs that calm the
same swings share the gain. Its joint value is `gains @ x - x @ overlaps @ x` for a choice `x`.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from riskwatch.analytics.arrays import Floats, Mask
from riskwatch.analytics.highs import Model, Status
from riskwatch.analytics.sensors.explain import listed
from riskwatch.analytics.sensors.results import (
    Kpi,
    Repair,
    RepairCosts,
    RepairPlan,
    Standing,
    Window,
)
from riskwatch.analytics.sensors.rollup import distinct, in_order, roll_up, rounded
from riskwatch.analytics.watch import Watch
from riskwatch.errors import InputError, SolverError

_SECONDS = 30
_GAP = 1e-4
_NEGLIGIBLE = 1e-4  # A gain below this share of the largest is not worth paying for.


def plan_repairs(
    windows: Iterable[Window],
    costs: RepairCosts,
    budget: float,
    kpi: Kpi = "kpi1",
    watch: Watch | None = None,
) -> RepairPlan:
    """The affordable set with the best joint effect on `kpi`, as a mean over the windows."""
    period = distinct(windows)
    if not costs.by_sensor and costs.default is None:
        raise InputError("A plan needs repair costs. Set repair_cost or default_repair_cost.")
    if not 0 <= budget < np.inf:
        raise InputError(f"A budget of {budget:g} cannot be spent. Give zero or more.")
    standings = in_order(roll_up(period), kpi)
    gains = np.array([_gain(standing, kpi) for standing in standings])
    prices = np.array([costs.of(standing.name) for standing in standings], float)
    worthwhile = gains > _NEGLIGIBLE * gains.max(initial=0)
    offered = np.flatnonzero(worthwhile & (prices <= budget))
    overlaps = _overlaps(period, [standings[place].name for place in offered])
    chosen, bound, proven = _choose(
        gains[offered],
        overlaps if kpi == "kpi2" else np.zeros_like(overlaps),
        prices[offered],
        budget,
        (watch or Watch()).within(_SECONDS),
    )
    picked, spent = [standings[place] for place in offered[chosen]], prices[offered][chosen]
    money = [standing.kpi1_per_day for standing in standings]
    kpi1 = sum(standing.kpi1_pct for standing in picked)
    kpi2 = sum(standing.kpi2_pct for standing in picked) - float(chosen @ overlaps @ chosen)
    return RepairPlan(
        kpi=kpi,
        budget=budget,
        spent=rounded(spent.sum(), 12),
        repairs=tuple(
            Repair(standing.name, price, standing.kpi1_pct, standing.kpi2_pct)
            for standing, price in zip(picked, spent.tolist(), strict=True)
        ),
        kpi1_pct=rounded(kpi1),
        kpi2_pct=rounded(kpi2),
        kpi1_per_day=None if None in money else rounded(sum(s.kpi1_per_day or 0 for s in picked)),
        proven=proven,
        bound_pct=rounded(max(bound, kpi1 if kpi == "kpi1" else kpi2)),
        windows=len(period),
        warnings=tuple(_warnings(period, standings, picked, costs, kpi)),
    )


def _gain(standing: Standing, kpi: Kpi) -> float:
    return standing.kpi1_pct if kpi == "kpi1" else standing.kpi2_pct


def _overlaps(period: Sequence[Window], names: Sequence[str]) -> Floats:
    """The mean covariance of the cost that each two repairs remove, in KPI-2 points."""
    place = {name: index for index, name in enumerate(names)}
    total = np.zeros((len(names), len(names)))
    for overlap in (window.overlap for window in period):
        count = len(overlap.correlations)
        lower = np.zeros((count, count))
        lower[np.tril_indices(count, -1)] = [value for row in overlap.correlations for value in row]
        lower *= 100 * np.outer(overlap.spreads[:count], overlap.spreads[:count])
        stored = [index for index in range(count) if overlap.names[index] in place]
        own = [place[overlap.names[index]] for index in stored]
        total[np.ix_(own, own)] += (lower + lower.T)[np.ix_(stored, stored)]
    return total / max(len(period), 1)


def _choose(
    gains: Floats, overlaps: Floats, prices: Floats, budget: float, watch: Watch
) -> tuple[Mask, float, bool]:
    """The choice, a bound on any choice's value, and whether the two are proven to meet."""
    count = len(gains)
    if not count:
        return np.zeros(0, bool), 0.0, True
    scale = 100 / gains.max()
    model = Model(mip_rel_gap=_GAP, mip_feasibility_tolerance=1e-9)
    picks = model.add_columns(count, upper=1, cost=-scale * gains, integer=True)
    model.add_rows(prices / (budget or 1), upper=1)
    if overlaps.any():
        # Glover's linearisation: loss[i] is (shared @ x)[i] if i is picked, and otherwise zero.
        shared = scale * overlaps
        least, most = np.minimum(shared, 0).sum(axis=1), np.maximum(shared, 0).sum(axis=1)
        model.add_columns(count, lower=least, cost=1)
        model.add_rows(np.hstack([-shared - np.diag(most), np.eye(count)]), lower=-most)
        model.add_rows(np.hstack([-np.diag(least), np.eye(count)]), lower=0)
    solution = model.solve(watch)
    chosen = np.zeros(count, bool) if solution.values is None else solution.values[picks] > 0.5
    value = gains @ chosen - chosen @ overlaps @ chosen
    bound = min(-solution.bound / scale, gains.sum() - np.minimum(overlaps, 0).sum())
    proven, slack = solution.status is Status.OPTIMAL, 10 * _GAP * abs(bound) + 1e-6 / scale
    if prices @ chosen > budget * (1 + 1e-8) or (proven and abs(bound - value) > slack):
        raise SolverError("HiGHS gave a repair plan that does not pass the check outside it.")
    return chosen, float(bound), proven


def _warnings(
    period: Sequence[Window],
    standings: Sequence[Standing],
    picked: Sequence[Standing],
    costs: RepairCosts,
    kpi: Kpi,
) -> Iterator[str]:
    chosen = {standing.name for standing in picked}
    if doubtful := sum(not window.model.reliable for window in period):
        yield f"Do not rely on it: the cost model is unreliable in {doubtful} of its windows."
    leading = [standing for standing in standings[:10] if _gain(standing, kpi)]
    if unpriced := [s.name for s in leading if costs.of(s.name) is None]:
        yield f"Not considered, for want of a repair cost: {', '.join(unpriced)}."
    if hiding := [s.name for s in leading if s.kpi1_interval[1] < 0 and s.name not in chosen]:
        yield (
            f"The errors of {', '.join(hiding)} hide cost and risk under-supply. Repairing them "
            "saves no money, so weigh them beside this plan."
        )
    lows = {s.name: (s.kpi1_interval if kpi == "kpi1" else s.kpi2_interval)[0] for s in picked}
    if unsure := [name for name, low in lows.items() if low <= 0]:
        yield f"The interval of the gain includes zero for {listed(unsure)}."
    groups = {group for window in period for group in window.groups if chosen.intersection(group)}
    for group in sorted(groups):
        yield f"{listed(group)} are too alike to tell apart: inspect them all."
    if (slack := _unstored_overlap(period, chosen)) >= 0.005:
        yield f"Minor sensors' overlaps are not stored, so KPI-2 may be off by {slack:.2f} points."


def _unstored_overlap(period: Sequence[Window], chosen: set[str]) -> float:
    """The most that the cross terms without a stored correlation can amount to."""
    total = 0.0
    for overlap in (window.overlap for window in period):
        spreads = np.array(overlap.spreads) * [name in chosen for name in overlap.names]
        stored, minor = np.split(spreads, [len(overlap.correlations)])
        total += 100 * (2 * stored.sum() * minor.sum() + minor.sum() ** 2 - minor @ minor)
    return total / max(len(period), 1)
