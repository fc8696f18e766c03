"""Tell what the codes in a column of sexes stand for."""

from sktime_coda.datasets._options import Options
from sktime_coda.datasets._report import Kind, Log
from sktime_coda.datasets._tables.roles import Table
from sktime_coda.datasets._words.labels import find_sex_legend, text_of

_USUAL = {"1": "male", "2": "female", "3": "total", "0": "total"}
_LIKE_SEXES = ({"1", "2"}, {"0", "1"}, {"1", "2", "3"}, {"0", "1", "2"})


def sex_codes(table: Table, options: Options, log: Log) -> dict[str, str]:
    """Take them from a legend in the heading, title or notes, or else from custom."""
    item, block = table.keys["sex"], table.block
    held = {text_of(cell).casefold() for cell in item.cells.values}
    for text in (item.name, " ".join(block.title), " ".join(block.notes)):
        legend = find_sex_legend(text)
        if legend.keys() & held:
            return legend
    if {"h", "m"} <= held:  # hombres and mujeres
        return {"m": "female"}
    could_be_binary = "0" in held and "2" not in held
    if not item.numeric or could_be_binary:
        return {}
    if not held <= options.labels.keys():
        log.warn(
            Kind.GUESSED_SEX_CODES,
            f"{block.where}: sex is read as 1 for male, 2 for female and 0 or 3 for "
            "both, unless in labels=.",
        )
    return _USUAL


def warn_of_unnamed_codes(table: Table, options: Options, log: Log) -> None:
    """Doubt a ``sex=`` that labels rows whose own codes may be their sexes."""
    if not options.sexes or "sex" in table.keys or any(f.sex for f in table.values):
        return
    for item in table.spare:
        is_unexplained = item.use == "population" and not (item.role or item.roles)
        if is_unexplained and set(map(text_of, item.cells.values[:9])) in _LIKE_SEXES:
            log.warn(
                Kind.SEX_DOUBTED,
                f"{table.block.where}: the codes under {item.name!r} were read as "
                "populations, but they may be sexes. Give that column the role 'sex' "
                "or 'population' in columns=.",
            )
