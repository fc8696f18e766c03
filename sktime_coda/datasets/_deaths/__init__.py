"""Stage 5: rebuild each population's deaths from its labelled cells."""
