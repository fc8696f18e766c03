"""Recognise a table that has a column for each cause of death."""

import numpy as np

from sktime_coda.datasets._options import AT_RISK, Options
from sktime_coda.datasets._tables.fields import Field
from sktime_coda.datasets._words.causes import are_causes
from sktime_coda.datasets._words.terms import RATE

_ROUNDING = 0.01  # the share by which columns may miss their total


def unlabelled_causes(
    fields: list[Field], rest: list[Field], options: Options
) -> list[Field]:
    """Return the columns of causes whose headings give no measure, and give them one.

    Such columns stand beside the exposures or the total, or on their own.
    """
    unlabelled = [item for item in fields if _may_hold_a_cause(item)]
    if len(unlabelled) < 2 or has_column_of_causes(rest, unlabelled):
        return []
    held = {item.measure for item in fields} - {None}
    if any("value" in item.roles for item in fields) or len(held - set(AT_RISK)) > 1:
        return []
    of_total = [item for item in fields if item.measure not in (None, *AT_RISK)]
    measure = of_total[0].measure if of_total else "deaths" if held else None
    if not are_columns_of_causes([*of_total, *unlabelled], measure, options):
        return []
    for item in unlabelled:
        item.measure = measure
        item.sex = None if item.sex == "total" else item.sex
    return unlabelled


def has_column_of_causes(fields: list[Field], values: list[Field]) -> bool:
    """Tell whether a column that holds no values names each row's cause."""
    return any(
        item.role == "cause" or ("cause" in item.roles and not item.role)
        for item in fields
        if item not in values and not item.measure
    )


def are_columns_of_causes(
    fields: list[Field], measure: str | None, options: Options
) -> bool:
    """Tell causes from populations: by the caller's word, the headings or the values.

    The rates of causes add up to a total, and those of populations do not.
    """
    if options.causes or are_causes(item.name for item in fields):
        return True
    if (measure or options.measure) not in ("mx", RATE) or len(fields) < 3:
        return False
    rates = np.nan_to_num([item.cells.plain[item.cells.codes] for item in fields])
    total = rates[rates.sum(axis=1).argmax()]
    return bool(np.abs(rates.sum(axis=0) - 2 * total).sum() < _ROUNDING * total.sum())


def _may_hold_a_cause(item: Field) -> bool:
    """Pass over keys and codes; a cause has one value throughout only if that is 0."""
    if item.measure or not item.name or item.roles - {"cause"}:
        return False
    return item.words != "cause" and (
        len(item.cells.values) > 1 or not item.cells.plain.any()
    )
