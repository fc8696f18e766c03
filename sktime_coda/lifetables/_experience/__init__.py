"""A scheme's own mortality, fitted to its deaths and exposures."""
