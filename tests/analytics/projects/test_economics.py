from dataclasses import replace

import numpy as np
from pytest import approx
from scipy import stats

from riskwatch.analytics.projects.economics import Economics, period_limits, simulate_npv
from riskwatch.analytics.projects.results import PriceModel, Simulation

STEADY = PriceModel("oil", "2020-01-01", "2021-01-01", 50, 50, 1, 0, 250, 0, 0)
CERTAIN = Simulation(0, 0.21, 1, 1, 2, STEADY)
VOLATILE = replace(CERTAIN, price=replace(STEADY, volatility=0.4))


def fields(names, low, mode, high):
    """Each spends 110 in the first period, and 20 to produce in the second."""
    rows = [110, 0], [0, 20], [0, low], [0, mode], [0, high], [1, 1]
    return Economics(tuple(names), range(1, 3), *(np.tile(row, (len(names), 1)) for row in rows))


def test_a_certain_npv_is_the_cash_discounted_from_the_middle_of_each_period():
    assert simulate_npv(fields("a", 4, 4, 4), CERTAIN, 3) == approx(-110 / 1.1 + 180 / 1.1**3)
    halves = replace(CERTAIN, periods_per_year=2)
    assert simulate_npv(fields("a", 4, 4, 4), halves, 3) == approx(-110 / 1.1**0.5 + 180 / 1.1**1.5)


def test_production_is_triangular_and_independent_between_projects():
    npv = simulate_npv(fields("ab", 2, 3, 7), replace(CERTAIN, discount_rate=0), 20_000)
    production = (npv + 130) / 50
    assert stats.kstest(production[:, 0], stats.triang(0.2, 2, 5).cdf).statistic < 0.012
    assert abs(np.corrcoef(production.T)[0, 1]) < 0.03


def test_all_projects_meet_the_same_prices():
    npv = simulate_npv(fields("ab", 4, 4, 4), VOLATILE, 100)
    assert npv[:, 0].std() > 10
    assert npv[:, 0] == approx(npv[:, 1])


def test_a_projects_samples_depend_on_the_seed_and_not_on_its_neighbours():
    alone = simulate_npv(fields("b", 2, 3, 7), VOLATILE, 100)[:, 0]
    assert (simulate_npv(fields("ab", 2, 3, 7), VOLATILE, 100)[:, 1] == alone).all()
    assert (simulate_npv(fields("b", 2, 3, 7), replace(VOLATILE, seed=1), 100)[:, 0] != alone).all()


def test_the_production_floor_counts_the_mean_of_the_triangle():
    limits = period_limits(fields("a", 2, 3, 7), {1: 200}, {2: 30}, {2: 1})
    assert [(limit.name, limit.sense, limit.limit, *limit.amounts) for limit in limits] == [
        ("capital 1", "<=", 200, 110),
        ("operating cost 2", "<=", 30, 20),
        ("production 2", ">=", 1, 4),
    ]
