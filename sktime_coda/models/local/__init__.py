"""A local level and trend, for any composition; see docs/methods/local.md."""
