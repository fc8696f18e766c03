"""The adaptive forecaster's model of a life table; see docs/methods/adaptive.md."""
