"""Warn of labels that a spreadsheet would run as formulas."""

import pandas as pd

from sktime_coda.lifetables._labels import population_levels
from sktime_coda.lifetables._table_checks import warn

_FORMULA_STARTS = "=", "+", "-", "@"


def warn_of_formulas(index: pd.Index) -> None:
    """Judge the labels of a table that is meant to be saved.

    They are not escaped, since they must go on matching those of other tables.
    """
    labels = list(index.names)
    for level in population_levels(index):
        labels += index.unique(level).tolist()
    for label in labels:
        if isinstance(label, str) and label.lstrip().startswith(_FORMULA_STARTS):
            warn(
                f"A spreadsheet would run the label {label!r} as a formula. Before you "
                "save this table, rename it so that it does not begin with =, +, - or "
                "@."
            )
            return
