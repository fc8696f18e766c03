"""Joint models of several populations; see docs/methods/coherent.md."""
