"""Prices of annuities, assurances and portfolios of pensions."""
