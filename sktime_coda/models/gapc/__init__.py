"""The generalised age-period-cohort models: Poisson Lee-Carter and its kin."""
