"""The shares of the causes of death within each age."""
