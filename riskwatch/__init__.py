"""Ranks sensors by what a repair would save, rebalances portfolios, and watches both."""

__version__ = "0.1.0"
