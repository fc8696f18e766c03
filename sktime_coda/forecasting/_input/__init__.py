"""Check the caller's tables and options, and prepare them for a model."""
