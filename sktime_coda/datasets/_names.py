"""Find the name of a population in a title, a heading, a sheet or a file."""

import re
from collections.abc import Sequence
from functools import lru_cache
from pathlib import PurePath

import pandas as pd

from sktime_coda._files import stem_of
from sktime_coda._labels import find_periods, find_sex
from sktime_coda.datasets._tidy import JOINT, KEYS, NO_LINE, held, joined, stack
from sktime_coda.datasets._vocabulary import OTHER, find_measure

_NOISE = re.compile(
    r"(?i)(?<![^\W_])(both sexes|(les )?deux sexes|ambos (os )?sexos|life expectancy|"
    r"(life|life[ _]?tables?|tables?|tab|tableau|tabela|tabelle|sheet|feuil|blatt|page)"
    r"([ _]?\d{1,3}([._]\d+)*[a-z]?\.?)?|sterbetafeln?|mortality|sex[eo]s?|\d+x\d+|lt)"
    r"(?![^\W_])"
)
_WORD = re.compile(r"[._]?((?:[^\W\d_]\.){2,}|[^\W_]+)")


def distinguishing(texts: list[list[str]], numbered: bool = False) -> list[str]:
    """Name each of several texts by the phrases of its last line that not all share."""
    phrases = [[_phrases(line, numbered) for line in text] for text in texts]
    common = set.intersection(*(set().union(*text) for text in phrases))
    names = []
    for text in phrases:
        lines = (", ".join(own for own in line if own not in common) for line in text)
        names.append(next(filter(None, list(lines)[::-1]), ""))
    return names


def file_populations(paths: list[PurePath | None]) -> list[str]:
    """Name populations after their files, as "AUS", or else after their folders."""
    names = ["_".join(_phrases(stem_of(path), False)) for path in paths]
    if len(set(names)) > 1 or len(paths) == 1:
        return names
    folders = distinguishing([list(p.parent.parts) if p else [] for p in paths])
    return folders if any(folders) else names


def name_tables(sheets: Sequence[str], tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Stack the tidy tables of a source's sheets, as populations if they need to be.

    They get the simplest names under which no two of their rows have the same keys.
    """
    rows = stack(tables)
    if len(tables) == len(held(rows.title)) == 1:
        return rows
    by_table = rows.groupby(["place", "title"], observed=True, sort=False)
    numbers, firsts = by_table.ngroup().to_numpy(), by_table.head(1)
    of_place = {
        own.place.iloc[0]: name for name, own in zip(sheets, tables, strict=True)
    }
    sheets = [of_place[place] for place in firsts.place]
    titles = [title.split("\n") for title in firsts.title]
    by_sheet, by_title = (
        distinguishing([[own] for own in sheets]),
        distinguishing(titles),
    )
    by_both = [
        JOINT.join(filter(None, pair)) for pair in zip(by_sheet, by_title, strict=True)
    ]
    candidates = [by_sheet, by_both, sheets, distinguishing(titles, numbered=True)]
    # Sheets whose names differ only as their sexes or measures do are one population.
    contents = rows.assign(sheet=pd.Categorical(by_sheet)[numbers])
    owners = contents.groupby(["sex", "measure"], observed=True).sheet.nunique()
    say_more = len(set(by_title)) > 1 or any(find_sex(own, True) for own in sheets)
    if owners.max() == 1 and not say_more and rows.line.min() > NO_LINE:
        candidates.insert(0, [""] * len(sheets))

    keys = (
        rows[KEYS]
        .assign(table=numbers)[~rows.measure.isin([OTHER, "ex"])]
        .drop_duplicates()
    )

    def clash(names: Sequence[str]) -> bool:
        return keys.assign(table=pd.Categorical(names)[keys.table]).duplicated().any()

    names = next((own for own in candidates if not clash(own)), by_sheet)
    if len(set(names)) > 1:
        rows["population"] = joined(pd.Categorical(names)[numbers], rows.population)
        rows["alias"] = joined(pd.Categorical(names)[numbers], rows.alias)
        rows["alias"] = joined(pd.Categorical(sheets)[numbers], rows.alias)
    return rows


@lru_cache(maxsize=4096)
def _phrases(line: str, numbered: bool) -> tuple[str, ...]:
    """Cut a line at its punctuation, and at words for a sex, measure or year."""

    def keep(match: re.Match[str]) -> str:
        word = match[1]
        is_measure = find_measure(word) not in (None, OTHER) and word != "MX"
        is_number = find_periods(word) or (word.isdecimal() and not numbered)
        is_noise = is_measure or is_number or find_sex(word, letters=True)
        return "|" if is_noise else match[0]

    # A bar marks each place where a word was dropped.
    line = re.sub(r"(?<=\d{4})[-/]\d\d\b|(?<=[a-z]{5})\.$", "", line)
    cut = _WORD.sub(keep, re.sub(r"[._]?\|", "|", _NOISE.sub("|", line)))
    parts = re.split(r"\(?\|\)?(?: (?:for|of|in|de|du)(?: the)? )?|\s[-/]\s|[,:;]", cut)
    parts = [p if p.count("(") == p.count(")") else p.strip(" ()") for p in parts]
    return tuple(p.lstrip(" _.-/").rstrip(" _-/") for p in parts if _WORD.search(p))
