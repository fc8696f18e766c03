"""Use sktime's forecasters inside ours, and reach ours inside sktime's."""
