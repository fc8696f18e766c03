"""Turn a model's arrays into labelled forecasts, summaries and warnings."""
