"""The table itself: its labels, its ends, its causes and its checks."""
