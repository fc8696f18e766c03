"""Life expectancy, survival, rates and spread, and what each of them reads."""
