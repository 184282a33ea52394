"""Portfolios of least value at risk, with a proof."""
