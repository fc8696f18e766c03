"""Measures of a table by cause of death."""
