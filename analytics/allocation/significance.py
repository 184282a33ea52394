"""Whether two strategies differ. Each p-value is one-sided, in the direction of the difference.

It is None where the test has nothing to work on.
"""

import math

import numpy as np
from scipy.special import fdtr, ndtr, stdtr

from riskwatch.analytics.arrays import Floats

_NOISE = 1e-24
"""A variance below this is rounding."""


def sharpe_ratio(excess: Floats) -> float | None:
    variance = excess.var(ddof=1)
    return float(excess.mean() / math.sqrt(variance)) if variance > _NOISE else None


def variance_test(one: Floats, other: Floats) -> float | None:
    """The F-test."""
    variances = one.var(ddof=1), other.var(ddof=1)
    if max(variances) <= _NOISE:
        return None
    return float(fdtr(len(one) - 1, len(other) - 1, min(variances) / max(variances)))


def sharpe_test(one: Floats, other: Floats) -> float | None:
    """The test of Jobson and Korkie, with Memmel's correction."""
    a, b = sharpe_ratio(one), sharpe_ratio(other)
    if a is None or b is None:
        return None
    rho = np.corrcoef(one, other)[0, 1]
    variance = (2 - 2 * rho + (a * a + b * b) / 2 - a * b * rho**2) / len(one)
    return float(ndtr(-abs(a - b) / math.sqrt(variance))) if variance > 1e-14 else 0.5


def mean_test(one: Floats, other: Floats) -> float | None:
    """The two-sample t-test, for samples of the same length."""
    count = len(one)
    if count < 2 or (variance := one.var(ddof=1) + other.var(ddof=1)) <= _NOISE:
        return None
    t = (one.mean() - other.mean()) / math.sqrt(variance / count)
    return float(stdtr(2 * count - 2, -abs(t)))
