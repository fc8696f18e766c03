"""Turn qx, px, lx, dx, mx or counts into life-table deaths."""
