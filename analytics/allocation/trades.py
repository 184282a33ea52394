"""The whole-share trades that take real holdings to some weights, within the cash."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from riskwatch.analytics.allocation.results import Account, Trade
from riskwatch.analytics.arrays import Floats
from riskwatch.errors import InputError


@dataclass(frozen=True)
class Holdings:
    shares: Mapping[str, float]
    cash: float


def appraise(holdings: Holdings, prices: Mapping[str, float]) -> Account:
    """The account before any trade. `prices` holds the assets that can be traded."""
    shares = {asset: count for asset, count in holdings.shares.items() if count}
    value = holdings.cash + sum(count * prices.get(asset, 0) for asset, count in shares.items())
    if value <= 0:
        raise InputError(f"The holdings and the cash are worth {value:,.2f}: nothing to allocate.")
    untraded = tuple(asset for asset in shares if asset not in prices)
    return Account(value, holdings.cash, holdings.cash, shares, untraded)


def largest_miss(
    account: Account, weights: Mapping[str, float], prices: Mapping[str, float]
) -> float:
    """How far the account is from some weights, beyond one share of each asset."""
    _, price, held, wanted = _arrays(account, weights, prices)
    return float((np.abs(held * price - wanted * account.value) - price).max() / account.value)


def plan_trades(
    account: Account, weights: Mapping[str, float], prices: Mapping[str, float], cost: float
) -> tuple[Trade, ...]:
    """Sales first, then purchases. With their costs, they never take the cash below zero."""
    assets, price, held, wanted = _arrays(account, weights, prices)
    # Costs shrink the sum to share out, which changes the trades, and so their costs, a little.
    budget = account.value
    for _ in range(30):
        budget = account.value - cost * np.abs(wanted * budget - held * price).sum()
    ideal = wanted * budget / price - held
    # A fraction of a share cannot be sold, and a sale must not open a short position.
    least = np.where(wanted >= 0, np.ceil(-held - 1e-9).clip(max=0), -np.inf)
    shares = _round_within_cash(ideal, least, price, account.cash, cost)
    amounts, after = shares * price, held + shares
    value = account.value - cost * np.abs(amounts).sum()
    return tuple(
        Trade(
            asset=assets[index],
            shares=int(shares[index]),
            price=float(price[index]),
            amount=float(amounts[index]),
            cost=float(cost * abs(amounts[index])),
            shares_after=float(after[index]),
            weight_after=float(after[index] * price[index] / value),
        )
        for index in sorted(np.flatnonzero(shares), key=lambda i: (shares[i] > 0, -abs(amounts[i])))
    )


def _arrays(
    account: Account, weights: Mapping[str, float], prices: Mapping[str, float]
) -> tuple[list[str], Floats, Floats, Floats]:
    assets = list(prices)
    held = np.array([account.shares.get(asset, 0.0) for asset in assets])
    wanted = np.array([weights.get(asset, 0.0) for asset in assets])
    return assets, np.array(list(prices.values())), held, wanted


def _round_within_cash(
    ideal: Floats, least: Floats, price: Floats, cash: float, cost: float
) -> Floats:
    """Round to the nearest share, then mend the cash where that strays least, in squared money."""

    def spent(shares: Floats) -> Floats:
        return np.asarray((shares + cost * np.abs(shares)) * price)

    def step(money: float, index: np.intp) -> float:
        """Part of a sum, in shares: one at a time would never end for an asset worth a speck."""
        return max(money / (2 * len(price)) // float(price[index]), 1)

    shares = np.maximum(np.round(ideal), least)
    while (lack := spent(shares).sum() - cash) > 0:
        harm_per_saving = price * (2 * (ideal - shares) + 1)
        index = np.where(shares > least, harm_per_saving, np.inf).argmin()
        shares[index] = max(shares[index] - step(lack, index), least[index])
    # Giving up a dear share can free enough to take back cheap ones.
    while True:
        spare, wanting = cash - spent(shares).sum() - 1e-6, price * (ideal - shares)
        gain = np.where(spent(shares + 1) - spent(shares) <= spare, 2 * wanting - price, 0)
        if gain[index := gain.argmax()] <= 0:
            return shares
        shares[index] += step(min(spare, wanting[index]), index)
