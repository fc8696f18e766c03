"""Read a label as an age group, a period or a sex. The whole package asks here."""

import html
import re
import unicodedata
from collections.abc import Iterable
from datetime import date
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

OLDEST = 150  # the last age of an open group
_CALENDAR = range(1500, 2500)
_FOOTNOTE = re.compile(r"(?<=.)\s*(\((?!x)\w{1,2}\)|\[\w{1,2}\]|[*†‡]+)$")
_INVISIBLE = re.compile(r"[\x00-\x08\x0e-\x1f\u200b\ufeff]|(?<=\d)[¹²³⁴-⁹]")
_SCIENTIFIC = re.compile(r"\d([.,]\d+)?[eE][-+]\d\d\d?")
_DASHES = str.maketrans(dict.fromkeys("‐‑‒–—−", "-"))

# An Interval of pandas, such as "(59, 69]".
_INTERVAL = re.compile(r"([(\[])(-?\d+\.?\d*), ?(\d+\.?\d*|inf)([)\]])")
_INFANT = re.compile(r"((on|in) )?(the )?(1st|first) year( of life)?|infants?")
_AGE_TOKEN = re.compile(r"\d+(?:[.,]\d+)?|up to|[<>]=|[^\W\d_]+|[-+<>≤≥]")
# Words that end a group below its number, and ones that end it with that.
_BELOW = "<|(age)?lt|under|less|below|younger|unter|moins|meno[sr]?|세?미만"
_UP_TO = "≤|<=|up to"
# Words that open a group. The first ones start it after the number that they precede.
_PAST = ">|over|above|more|older"
_ABOVE = (
    f"{_PAST}|[+≥]|>=|(age)?ge|plus|up|mehr|alter|mas|mais|piu|oltre|ouder|meer|"
    "eldri|[eaæ]ldre|wiecej|세?이상|[歳岁]?以上"
)
_AGE_WORD = re.compile(
    f"{_BELOW}|{_UP_TO}|{_ABOVE}|agegroup|aged?s?|edad|years?|yrs?|[xyt]|old|ans?|"
    "jahren?|jahr|anos?|ann[io]|jaar|ar|and|or|et|ou|und|oder|[eoai]|en|of|de|di|d|"
    "than|als|from|to|bis|-|ara|og|och|lata?|rok|let|세|歳|岁"
)
_PERIOD = re.compile(
    r"(?:[xy]|yr|year)?[ _]?(\d{4})"
    r"(?:\s*(?:[-/_.]|to|bis|a)\s*(\d{4}|\d\d)|-\d\d-\d\d(?:[ t][\d:]+)?)?"
    r"(?: ?[pe]| \[yr\d{4}\]| \(provisional\))?"
)
_DATED = re.compile(
    r"(?i)(last )?(modified|updated?|released?|published|exported|extracted|"
    r"generated|downloaded|accessed|copyright|source|stand\b|©).*"
    r"|\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}|(per|pour|je|por) \d+"
)
SEX_WORDS = {
    "female": r"females?|wom[ae]n|girls|fmle|fltper|femmes?|feminin[oe]?|"
    r"weiblich(es?)?|frauen|mujer(es)?|mulheres|femmine|donne|vrouwen|kvinn[eo]r|"
    r"kvinder|kobiety|konur|naiset|여자|여성|女性?",
    "male": r"males?|men|boys|mle|mltper|hommes?|masculino?|mannlich(es?)?|manner|"
    r"hombres?|varones|homens|maschi|uomini|mannen|menn|mænd|mezczyzni|"
    r"karlar|miehet|남자|남성|男性?",
    "total": r"total[et]?|both|btsx|bltper|persons|unisex|ensemble|deux sexes|"
    r"insgesamt|ambos|totaal|beide|ogołem|alls|전체|sex all|^pooled$|^combined$",
}
_SEX_CODES = {"female": "f|w|v|fem", "male": "m|man", "total": "t|b|all|mf"}


class Band(NamedTuple):
    """The ages from ``first`` to ``last``, with both. They are equal for one age."""

    first: float
    last: float

    def __str__(self) -> str:
        if self.last >= OLDEST:
            return f"{self.first:g}+"
        if self.last == self.first:
            return f"{self.first:g}"
        return f"{self.first:g}-{self.last:g}"


@lru_cache(maxsize=4096, typed=True)
def text_of(cell: Any) -> str:
    """Spell a cell in one way: plain characters, single spaces, 12 for 12.0."""
    if isinstance(cell, float | np.floating) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, pd.Period | date):
        return str(cell.year)
    if isinstance(cell, range):
        return f"[{cell.start}, {cell.stop})"
    text = _INVISIBLE.sub("", html.unescape(str(cell)))
    return " ".join(unicodedata.normalize("NFKC", text).translate(_DASHES).split())


@lru_cache(maxsize=4096)
def words_of(text: str) -> str:
    """Reduce a text to lower-case words without accents, splitting camelCase."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unaccented(text))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def unaccented(text: str) -> str:
    """Take the accents off the letters."""
    letters = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text))
    return unicodedata.normalize("NFC", letters)


def _plain(cell: Any) -> str:
    text = text_of(cell)
    if _SCIENTIFIC.fullmatch(text):
        return f"{float(text.replace(',', '.')):f}"
    return unaccented(_FOOTNOTE.sub("", text)).casefold()


@lru_cache(maxsize=4096, typed=True)
def parse_age(cell: Any, among_words: bool = False) -> Band | None:
    """Read an age or a group of ages. ``among_words`` passes over unknown words."""
    # Names in R and in databases spell "1-4" as X1.4 or 1_4, and "85+" as 85p.
    text = re.sub(r"^x(\d+)\.(?=\d+$)|(\d)_(?=\d)", r"\1\2-", _plain(cell))
    text = re.sub(r"(?<=\d)p$", "+", text)
    if interval := _INTERVAL.fullmatch(text):
        left, right = float(interval[2]), float(interval[3])
        first = np.floor(left) + 1 if interval[1] == "(" else np.ceil(left)
        last = np.ceil(right) - 1 if interval[4] == ")" else np.floor(right)
        return _band(max(first, 0), last)

    # "Alter 85" is an age, and "85 und älter" is an open group.
    text = "<1" if _INFANT.fullmatch(text) else text.removeprefix("alter")
    tokens = _AGE_TOKEN.findall(text)
    words = [token for token in tokens if not token[0].isdecimal()]
    numbers = [float(own.replace(",", ".")) for own in tokens if own not in words]
    is_known = all(map(_AGE_WORD.fullmatch, words)) and tokens[:1] != ["year"]
    if len(numbers) not in (1, 2) or text[0] == "-" or not (is_known or among_words):
        return None

    def has(pattern: str) -> bool:
        return any(re.fullmatch(pattern, word) for word in words)

    first, last = numbers[0], numbers[-1]
    if len(numbers) == 2:
        return _band(first, last - has(_BELOW)) if words else None
    number_leads = re.match(r"(aged?s?\W*)?\d", text)
    if has(_BELOW) or has(_UP_TO):
        return _band(0, last - (has(_BELOW) and not number_leads))
    if has(_ABOVE) or text[-1] == "-":
        return _band(first + (has(_PAST) and not number_leads), OLDEST)
    return _band(first, last)


def _band(first: float, last: float) -> Band | None:
    last = min(last, OLDEST)
    return Band(first, last) if first <= last else None


def parse_ages(labels: Iterable[Any], among_words: bool = False) -> list[Band | None]:
    """Read labels that go together. After "80-84", "over 85" starts at 85."""
    bands = {label: parse_age(label, among_words) for label in labels}
    given = list(filter(None, bands.values()))
    held = {band.first for band in given}
    held |= {band.last for band in given if band.first % 5 == 1}
    for label, band in bands.items():
        if band and band.last == OLDEST and band.first % 5 == 1 and len(given) > 1:
            age = band.first - 1
            if age not in held and f"{age:g}" in text_of(label):
                bands[label] = Band(age, OLDEST)
    return [bands[label] for label in labels]


@lru_cache(maxsize=4096, typed=True)
def parse_period(cell: Any, counted: bool = False) -> tuple[int, int] | None:
    """Read a year, a date or a period as its first and last year.

    ``counted`` also accepts years that are counted from 1.
    """
    text = re.sub(r"^(\d+)[.,](0+|50*)$", r"\1", _plain(cell))
    text = re.sub(r"^\d\d?[./]\d\d?[./](?=\d{4}$)", "", text)
    if counted and re.fullmatch(r"\d{1,4}", text):
        return int(text), int(text)
    match = _PERIOD.fullmatch(text)
    if not match or int(match[1]) not in _CALENDAR:
        return None
    start, end = int(match[1]), int(match[2] or match[1])
    if end < 100:  # as in 1995-04
        end = start + (end - start) % 100
    return (start, end) if start <= end < _CALENDAR.stop else None


def find_periods(text: str) -> set[tuple[int, int]]:
    """Find the years that a title or a name mentions, leaving out dates of issue."""
    span = r"(?<![^\W_])\d{4}(?:\s*(?:[-/_]|to)\s*(?:\d{4}|\d\d))?(?![^\W_])"
    return set(filter(None, map(parse_period, re.findall(span, _DATED.sub("", text)))))


@lru_cache(maxsize=4096, typed=True)
def parse_sex(cell: Any) -> str | None:
    """Read a cell that holds a sex and nothing else."""
    words = words_of(_plain(cell))
    words = re.sub(r"^(sexe?|gender|les) |(?<!deux) (sexes|sexos)$", "", words)
    for sex in SEX_WORDS:
        if re.fullmatch(f"{SEX_WORDS[sex]}|{_SEX_CODES[sex]}", words):
            return sex
    return None


@lru_cache(maxsize=4096)
def find_sex(text: str, letters: bool = False) -> str | None:
    """Find the one sex that a text mentions; ``letters`` accepts F and M as words."""
    words = words_of(text)
    found = {sex for sex in SEX_WORDS if re.search(rf"\b({SEX_WORDS[sex]})\b", words)}
    if letters and not found:
        spaced = re.split(r"(?:\b\w\.){2,}|[\s_.-]+", text.casefold())
        found = {sex for sex in ("female", "male") if sex[0] in spaced}
    if {"female", "male"} <= found:  # as in "Men and women (unisex)"
        return "total" if "unisex" in words else None
    return min(found, default=None)  # as in "Total population, females"
