"""Read one cell as an age group, a period or a sex."""

import html
import re
import unicodedata
from datetime import date
from functools import lru_cache
from typing import Any

import pandas as pd

OPEN = 999  # the upper end of an age group that has none
OLDEST = 150
_CALENDAR = range(1500, 2500)

_FOOTNOTE = re.compile(r"(?<=.)\s*(\((?!x)\w{1,2}\)|\[\w{1,2}\]|[*†‡]+)$")
_INVISIBLE = re.compile(r"[\x00-\x08\x0e-\x1f\u200b\ufeff]|(?<=\d)[¹²³⁴-⁹]")
_SCIENTIFIC = re.compile(r"\d([.,]\d+)?[eE][-+]\d\d\d?")
_DASHES = str.maketrans(dict.fromkeys("‐‑‒–—−", "-"))

_AGE_FILLER = re.compile(
    r"(agegroup|aged?s?|alter|edad|years?|yrs?|[xyt]|old|ans?|jahren?|jahr|anos?|"
    r"ann[io]|jaar|ar|and|or|et|ou|und|oder|[eoai]|en|of|de|di|d|than|als|to|bis|-|"
    r"ara|og|och|lata?|rok|let|세|歳|岁)"
)
_AGE_BELOW = re.compile(r"<|(age)?lt|under|less|below|unter|moins|meno[sr]?|세?미만")
_AGE_ABOVE = re.compile(
    r"[+>≥]|(age)?ge|plus|over|older|above|more|up|mehr|alter|mas|mais|piu|oltre|ouder|"
    r"meer|eldri|[eaæ]ldre|wiecej|세?이상|[歳岁]?以上"
)
_INFANT = re.compile(r"((on|in) )?(the )?(1st|first) year( of life)?|infants?")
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
_SEXES = {
    "female": r"females?|wom[ae]n|girls|fmle|fltper|femmes?|feminin[oe]?|weiblich|"
    r"frauen|mujer(es)?|mulheres|femmine|donne|vrouwen|kvinn[eo]r|kvinder|"
    r"kobiety|konur|naiset|여자|여성|女性?",
    "male": r"males?|men|boys|mle|mltper|hommes?|masculino?|mannlich|manner|"
    r"hombres?|varones|homens|maschi|uomini|mannen|menn|mænd|mezczyzni|"
    r"karlar|miehet|남자|남성|男性?",
    "total": r"total[et]?|both|btsx|bltper|persons|unisex|ensemble|deux sexes|"
    r"insgesamt|ambos|totaal|beide|ogołem|alls|전체|sex all|^pooled$|^combined$",
}
_CODES = {"female": "f|w|v|fem", "male": "m|h|man", "total": "t|b|all|mf"}
_CODE, _SEX_WORD = r"\b(?P<code>\d\d?|[^\W\d_](?= ?[=:]))", r"(?P<word>[^\W\d_]+)"
# A code before its word, or after it. The first in a text shows which it is.
_LEGENDS = (
    re.compile(rf"{_CODE} ?(?:[-=:.)]|for|is)? ?{_SEX_WORD}"),
    re.compile(rf"{_SEX_WORD}\.? ?[-=:(] ?(?P<code>\d\d?)\b"),
)
_TOTAL = r"((grand )?tota+l[et]?|tot|t|sum|all|insgesamt|ensemble)( ages| causes)?"
UNKNOWN_AGE = re.compile(r"(?i)unk|ns|(age )?(unknown|not stated)|unbekannt")


@lru_cache(maxsize=4096, typed=True)
def text_of(cell: Any) -> str:
    """Spell a cell in one way: plain characters, single spaces, 12 for 12.0."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, pd.Period | date):
        return str(cell.year)
    if isinstance(cell, pd.Interval):
        return f"{text_of(cell.left)}-{text_of(cell.right)}".replace("-inf", "+")
    text = _INVISIBLE.sub("", html.unescape(str(cell)))
    return " ".join(unicodedata.normalize("NFKC", text).translate(_DASHES).split())


@lru_cache(maxsize=4096)
def words_of(text: str) -> str:
    """Reduce a text to lower-case words without accents, splitting camelCase."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", _unaccented(text))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


@lru_cache(maxsize=4096, typed=True)
def parse_age(cell: Any) -> tuple[int, int] | None:
    """Read an age group as its first age and its upper end, ``OPEN`` or -1."""
    # The single year from 1 is both "1" and "1-2", so the end may lie outside it.
    text = re.sub(r"^(\d+)[.,]0+$", r"\1", _plain(text_of(cell)))
    text = re.sub(r"^x(\d+)\.(\d+)$", r"\1-\2", text)
    if re.search(r"\d[.,]\d|^-", text):
        return None
    if _INFANT.fullmatch(text):
        text = "<1"

    tokens = re.findall(r"\d+|[^\W\d_]+|[-+<>≥]", text)
    numbers = [int(token[:9]) for token in tokens if token.isdecimal()]
    if not 0 < len(numbers) < 3 or max(numbers) > OLDEST or tokens[0] == "year":
        return None
    words = [token for token in tokens if not token.isdecimal()]
    if tokens[0] == "alter":  # "Alter 85" is an age; "85 und älter" is open.
        words = words[1:]
    below = any(map(_AGE_BELOW.fullmatch, words))
    above = any(map(_AGE_ABOVE.fullmatch, words)) or tokens[-1] == "-"
    known = (_AGE_FILLER, _AGE_BELOW, _AGE_ABOVE)
    if not all(any(kind.fullmatch(word) for kind in known) for word in words):
        return None
    if len(numbers) == 2:
        first, last = numbers
        return (first, last) if words and first <= last else None
    if below:
        return 0, numbers[0]
    return numbers[0], OPEN if above else -1


def parse_half_year(cell: Any) -> tuple[int, int] | None:
    """Read a mean age on 1 January, such as 1.5, as the age reached in that year."""
    text, n_halves = re.subn(r"^(\d+)[.,]5\b", r"\1", text_of(cell))
    return _a_year_older(parse_age(text)) if n_halves else None


def parse_age_or_half_year(cell: Any) -> tuple[int, int] | None:
    """Read the ages 0, 0.5 and 1.5 as 0, 1 and 2."""
    return parse_half_year(cell) or parse_age(cell)


def parse_age_after_birth(cell: Any) -> tuple[int, int] | None:
    """Read the ages "birth", 0 and 1 as 0, 1 and 2."""
    return (0, -1) if is_birth(cell) else _a_year_older(parse_age(cell))


def is_birth(cell: Any) -> bool:
    """Tell whether a cell among ages stands for those born during the year."""
    return text_of(cell).casefold() in ("birth", "naissance", "geboorte", "geburt")


def _a_year_older(age: tuple[int, int] | None) -> tuple[int, int] | None:
    if age is None:
        return None
    first, top = age
    return first + 1, top if top in (-1, OPEN) else top + 1


@lru_cache(maxsize=4096, typed=True)
def parse_period(cell: Any) -> tuple[int, int] | None:
    """Read a calendar year, a date or a period as its first and last year."""
    text = re.sub(r"^(\d{4})[.,](0+|50*)$", r"\1", _plain(text_of(cell)))
    text = re.sub(r"^\d\d?[./]\d\d?[./](?=\d{4}$)", "", text)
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
    mentions = re.findall(span, _DATED.sub("", text))
    return set(filter(None, map(parse_period, mentions)))


def parse_sex(cell: Any) -> str | None:
    """Read a cell that holds a sex and nothing else."""
    words = words_of(_plain(text_of(cell)))
    words = re.sub(r"^(sexe?|gender|les) |(?<!deux) (sexes|sexos)$", "", words)
    for sex in _SEXES:
        if re.fullmatch(f"{_SEXES[sex]}|{_CODES[sex]}", words):
            return sex
    return None


def find_sex(text: str, letters: bool = False) -> str | None:
    """Find the one sex that a text mentions; ``letters`` accepts F and M as words."""
    words = words_of(text)
    found = {sex for sex in _SEXES if re.search(rf"\b({_SEXES[sex]})\b", words)}
    if letters and not found:
        spaced = re.split(r"(?:\b\w\.){2,}|[\s_.-]+", text.casefold())
        found = {sex for sex in ("female", "male") if sex[0] in spaced}
    found = found - {"total"} or found  # as in "Total population, females"
    return found.pop() if len(found) == 1 else None


def find_sex_legend(text: str) -> dict[str, str]:
    """Find the codes that a text gives both sexes, as in "1 - men, 2 - women"."""
    text, legends = _unaccented(text).casefold(), []
    for pattern in _LEGENDS:
        pairs = [(m, _abbreviated_sex(m["word"])) for m in pattern.finditer(text)]
        legend = {match["code"]: sex for match, sex in pairs if sex}
        if {"female", "male"} <= set(legend.values()):
            legends.append((min(m.start() for m, sex in pairs if sex), legend))
    return min(legends, key=lambda found: found[0])[1] if legends else {}


def _abbreviated_sex(word: str) -> str | None:
    """Read a word for a sex, or its first few letters."""
    if sex := parse_sex(word):
        return sex
    for sex, spellings in _SEXES.items():
        if len(word) > 2 and re.search(rf"(^|\|){word}", spellings):
            return sex
    return None


def is_total(cell: Any) -> bool:
    """Tell whether a cell stands for all ages or years together."""
    return bool(re.fullmatch(_TOTAL, words_of(text_of(cell))))


def _plain(text: str) -> str:
    if _SCIENTIFIC.fullmatch(text):
        return text_of(float(text.replace(",", ".")))
    return _unaccented(_FOOTNOTE.sub("", text)).casefold()


def _unaccented(text: str) -> str:
    letters = unicodedata.normalize("NFD", text)
    kept = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return unicodedata.normalize("NFC", kept)
