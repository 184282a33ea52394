"""Convex quadratic programs over a region of portfolios. Each answer is checked for optimality."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import nnls

from riskwatch.analytics.arrays import Floats, Indices
from riskwatch.analytics.constraints import Region
from riskwatch.analytics.highs import Model, Status
from riskwatch.errors import SolverError

_RIDGE = 1e-11
"""Lets a singular covariance, as of more assets than days, be factorised."""
_PENALTY = 1e4


@dataclass(frozen=True, eq=False)
class _Program:
    """Minimise `w'Hw / 2 - gains'w` where `balance'w = 0`. H's diagonal averages one."""

    hessian: Floats
    gains: Floats
    balance: Floats | None

    def slope(self, weights: Floats) -> Floats:
        return self.hessian @ weights - self.gains

    def size(self, weights: Floats) -> float:
        """The scale against which a shortfall from the optimum is judged."""
        return float(weights @ self.hessian @ weights + np.abs(self.gains).max())


def minimise_quadratic(
    hessian: Floats, region: Region, gains: Floats | None = None, mean: float | None = None
) -> Floats:
    """Minimise `w'Hw / 2 - gains'w` over the region, at exactly this mean return if given."""
    scale = hessian.trace() / len(hessian) or 1.0
    gains = np.zeros(len(hessian)) if gains is None else gains / scale
    balance = None
    if mean is not None and np.ptp(region.mean) > 1e-9 * np.abs(region.mean).max():
        balance = (region.mean - mean) / np.ptp(region.mean)
    program = _Program(hessian / scale, gains, balance)
    if region.lower.min() >= 0:
        # The best long-only portfolio is also the best of any smaller region that it lies in.
        weights = _on_simplex(program)
        if weights is not None and (region.is_simplex or not region.violations(weights, 1e-12)):
            return weights
    return region.checked(_with_highs(program, region))


def nearest_allowed(weights: Floats, region: Region) -> Floats:
    """The portfolio of the region that is nearest to positive weights `v`, in `sum((w-v)^2 / v)`.

    Under bounds alone, this spreads what a cap cuts off over the other assets pro rata.
    """
    if region.is_simplex or not region.violations(weights, 1e-12):
        return weights
    scaled = _scaled_into_bounds(weights, region.lower, np.minimum(region.upper, 1))
    if not region.violations(scaled, 1e-10):
        return scaled
    return minimise_quadratic(np.diag(1 / np.maximum(weights, 1e-6)), region)


def _scaled_into_bounds(weights: Floats, lower: Floats, upper: Floats) -> Floats:
    """`clip(s * weights)` that adds up to one. Its sum is linear in s between the kinks."""
    kinks = np.unique(np.r_[lower / weights, upper / weights])
    totals = np.clip(np.outer(kinks, weights), lower, upper).sum(axis=1)
    return np.asarray(np.clip(np.interp(1, totals, kinks) * weights, lower, upper))


def _on_simplex(program: _Program) -> Floats | None:
    """The long-only optimum by non-negative least squares, or None if it cannot be shown to be.

    With `H = R'R` and `R'b = gains`, the objective is `|Rw - b|^2 / 2` plus a constant. Where the
    weights add up to one, that is `|(R - b1')w|^2 / 2`, which is homogeneous. So the minimiser of
    `|(R - b1')u|^2 + (1'u - 1)^2` over `u >= 0` is a multiple of the optimum.
    """
    count = len(program.gains)
    root, failed = lapack.dpotrf(program.hessian + _RIDGE * np.eye(count))
    if failed:
        return None
    if program.gains.any():
        root -= lapack.dtrtrs(root, program.gains, trans=1)[0][:, None]
    penalty = np.zeros(count) if program.balance is None else _PENALTY * program.balance
    wanted = np.zeros(count + 2)
    wanted[-1] = 1
    try:
        multiple = nnls(np.vstack([penalty, root, np.ones(count)]), wanted)[0]
    except RuntimeError:
        return None
    if not multiple.any():
        return None
    weights: Floats = multiple / multiple.sum()
    imbalance = penalty @ weights
    slope = program.slope(weights) + imbalance * penalty
    # By convexity, no long-only portfolio is better by more than this.
    shortfall = slope @ weights - slope.min()
    optimal = shortfall <= 1e-6 * program.size(weights) + 10 * _RIDGE
    return weights if optimal and abs(imbalance) <= 1e-7 * _PENALTY else None


def _with_highs(program: _Program, region: Region) -> Floats:
    count = len(program.gains)
    # HiGHS's active-set method can stall on a degenerate program, but seldom at every scale.
    for scale in (1e2, 1.0, 1e4):
        model, columns = _constrained(program, region)
        model.set_options(qp_iteration_limit=1000 + 50 * count)
        model.set_quadratic(scale * (program.hessian + _RIDGE * np.eye(count)))
        model.set_costs(columns, -scale * program.gains)
        try:
            solution = model.solve()
        except SolverError:
            continue
        if solution.values is not None and _is_optimal(solution.values[columns], program, region):
            return solution.values[columns]
    raise SolverError("HiGHS found no portfolio that passes the check for optimality.")


def _is_optimal(weights: Floats, program: _Program, region: Region) -> bool:
    """Whether no step within the region leads downhill, as a linear program shows."""
    slope, size = program.slope(weights), program.size(weights) + 1e-3
    model, columns = _constrained(program, region)
    model.set_costs(columns, slope / size)
    lowest = model.solve()
    feasible = lowest.status is Status.OPTIMAL and not region.violations(weights)
    return feasible and bool(slope @ weights / size - lowest.objective <= 1e-4)


def _constrained(program: _Program, region: Region) -> tuple[Model, Indices]:
    model = Model()
    columns = region.add_to(model)
    if program.balance is not None:
        model.add_rows(program.balance, columns, lower=0, upper=0)
    return model, columns
