"""Forecast a life-table measure, such as an annuity, from sampled paths."""
