"""Find the name of a population in a title, a heading, a sheet or a file."""

import re
from functools import lru_cache
from pathlib import PurePath

from sktime_coda.datasets._words.labels import find_periods, find_sex, text_of
from sktime_coda.datasets._words.terms import OTHER, find_measure

_NOISE = re.compile(
    r"(?i)(?<![^\W_])(both sexes|(les )?deux sexes|ambos (os )?sexos|life expectancy|"
    r"(life|life[ _]?tables?|tables?|tab|tableau|tabela|tabelle|sheet|feuil|blatt|page)"
    r"([ _]?\d{1,3}([._]\d+)*[a-z]?\.?)?|sterbetafeln?|mortality|sex[eo]s?|\d+x\d+|lt)"
    r"(?![^\W_])"
)
_WORD = re.compile(r"[._]?((?:[^\W\d_]\.){2,}|[^\W_]+)")
_ENDINGS = re.compile(
    r"(?i)(\.(txt|[ct]sv|dat|xml|xls[xmb]?|ods|rd(a|s|ata)|dta|parquet|gz|bz2|xz|zip))+$"
)
_LINKS = {"for", "of", "in", "the", "de", "du", "by"}
_LONGEST_NAME = 3  # words, beyond which those that all names share are not part of it


def distinguishing(texts: list[list[str]], numbered: bool = False) -> list[str]:
    """Name each of several texts by its last whole phrases that not all share."""
    by_text = [[(line, _phrases(line, numbered)) for line in text] for text in texts]
    phrase_sets = [{p for _, phrases in text for p in phrases} for text in by_text]
    word_sets = [
        {word for phrase in phrases for word in re.split("[ _]", phrase)}
        for phrases in phrase_sets
    ]
    common_phrases = set.intersection(*phrase_sets)
    common_words = set.intersection(*word_sets)

    names = []
    for text in by_text:
        name = ""
        for line, phrases in text:
            own = [phrase for phrase in phrases if phrase not in common_phrases]
            kept = list(filter(None, (_trim(phrase, common_words) for phrase in own)))
            if kept:
                with_commas = ", ".join(kept)
                name = with_commas if with_commas in line else " ".join(kept)
        names.append(name)
    return names


def file_populations(paths: list[PurePath | None]) -> list[str]:
    """Name populations after their files, as "AUS", or else after their folders."""
    names = ["_".join(_phrases(stem_of(path), False)) for path in paths]
    if len(set(names)) > 1 or len(paths) == 1:
        return names
    folders = distinguishing([list(p.parent.parts) if p else [] for p in paths])
    return folders if any(folders) else names


def stem_of(path: PurePath | None) -> str:
    """Return a file's name without the endings of its format."""
    return text_of(_ENDINGS.sub("", path.name)) if path else ""


@lru_cache(maxsize=4096)
def _phrases(line: str, numbered: bool) -> tuple[str, ...]:
    """Cut a line at its punctuation, and at words for a sex, measure or year."""

    def keep(match: re.Match[str]) -> str:
        word = match[1]
        is_measure = find_measure(word) not in (None, OTHER) and word != "MX"
        is_number = find_periods(word) or (word.isdecimal() and not numbered)
        is_noise = is_measure or is_number or find_sex(word, letters=True)
        return "|" if is_noise else match[0]

    line = re.sub(r"(?<=\d{4})[-/]\d\d\b|(?<=[a-z]{5})\.$", "", line)
    # A bar marks each place where a word was dropped.
    cut = _NOISE.sub("|", line)
    cut = re.sub(r"[._]?\|", "|", cut)
    cut = _WORD.sub(keep, cut)
    parts = re.split(r"\(?\|\)?|\s[-/]\s|[,:;]", cut)
    parts = [p if p.count("(") == p.count(")") else p.strip(" ()") for p in parts]
    return tuple(p.lstrip(" _.-/").rstrip(" _-/") for p in parts if _WORD.search(p))


def _trim(phrase: str, shared: set[str]) -> str:
    """Drop from the ends of a phrase the shared words that are no part of a name."""
    parts = re.split("([ _])", phrase)
    is_long = sum(word[:1].isupper() for word in parts) > _LONGEST_NAME

    def is_dropped(word: str) -> bool:
        is_proper = word[:1].isupper() and word.lower() not in _LINKS
        return word in shared and (is_long or not is_proper)

    # Words and the spaces between them alternate, so each goes with one space.
    while parts and is_dropped(parts[0]):
        parts = parts[2:]
    while parts and is_dropped(parts[-1]):
        parts = parts[:-2]
    return "".join(parts)
