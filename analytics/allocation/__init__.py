"""Allocation strategies, backtests and paper portfolios."""
