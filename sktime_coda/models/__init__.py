"""The mathematics of each forecaster, on arrays. Nothing here is public."""
