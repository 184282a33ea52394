import numpy as np
import pytest
from pypfopt import EfficientCVaR

from riskwatch.analytics.var.cvar import minimise_cvar
from riskwatch.analytics.var.measures import conditional_value_at_risk, tail_size, value_at_risk
from tests.analytics.var.cases import market, region_of


@pytest.mark.parametrize(
    "alpha, count, k", [(0.29, 100, 29), (0.01, 99, 0), (0.01, 100, 1), (0.05, 259, 12)]
)
def test_tail_size(alpha, count, k):
    assert tail_size(alpha, count) == k


def test_var_and_cvar_of_a_known_sample():
    returns = np.random.default_rng(0).permutation(-np.arange(1, 11) / 100)
    assert value_at_risk(returns, 0.25) == 0.08
    assert conditional_value_at_risk(returns, 0.25) == pytest.approx((0.10 + 0.09 + 0.04) / 2.5)
    assert conditional_value_at_risk(returns, 0.05) == value_at_risk(returns, 0.05) == 0.10


@pytest.mark.parametrize("alpha, bounds", [(0.05, (0, 1)), (0.013, (0, 0.2)), (0.2, (-0.3, 1))])
def test_least_cvar_equals_pyportfolioopt(alpha, bounds):
    returns = market(3, 400, 12)
    region = region_of(returns, min_weight=bounds[0], max_weight=bounds[1])
    theirs = EfficientCVaR(region.mean, returns, 1 - alpha, bounds).min_cvar()
    theirs = conditional_value_at_risk(returns @ list(theirs.values()), alpha)
    ours = conditional_value_at_risk(returns @ minimise_cvar(returns, region, alpha), alpha)
    assert ours == pytest.approx(theirs, rel=1e-5)
