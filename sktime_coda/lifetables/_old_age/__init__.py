"""Laws of mortality that smooth or extend the oldest ages of a table."""
