"""What headings and titles say: which quantity, in which unit, or which key."""

import re
from collections.abc import Iterable
from functools import lru_cache

from sktime_coda._labels import SEX_WORDS, parse_age, parse_sex, unaccented, words_of

# The measures that give deaths, and those that count the people at risk. A column that
# is merely called "population" may be no exposure; "entrants" enter a Lexis triangle.
MEASURES = ("qx", "px", "lx", "dx", "mx", "deaths")
AT_RISK = ("initial", "entrants", "exposures", "population")
# A quantity that is recognised and of no use here, such as person-years lived.
OTHER = "other"
# A "mortality rate": a central rate to demographers, and qx to actuaries.
RATE = "rate"
GIVE_DEATHS = (*MEASURES, RATE, "")  # with the values that nothing names

_SYMBOL = re.compile(
    r"(?<![A-Za-z])(?!EX[A-Z]{3}|NEXT)(?:[nN]_?)?([qpldmeatQPLDMEAT])(?:_?[xX]c?(?![a-z])"
    r"| ?\([xX][,)])|^(?:1000 ?)?([qlDdE])$|^([qldm])_?\d{1,3}[+p]?$"
)
# Capitals change the meaning of some letters. L is settled later, from the values.
_LETTERS = {
    **{letter: f"{letter.lower()}x" for letter in "qQpPldmMe"},
    "L": "Lx",
    "D": "deaths",
    "E": "Ex",
}
_UNCERTAINTY = re.compile(
    r"\b(errors?|erreur|m e|margin|confidence|ci|lower|upper|low|high|se|sd|std|"
    r"variance|log|ln|logit|cumulative|improvement|flags?|status|healthy|disability)\b"
)
# The first pattern that matches decides.
_PHRASES = {
    "ex": r"expect(an|at)|esperan|speranza|erwartung|verwachting|lifexp|기대여명|余命",
    OTHER: r"years lived|pylived|stationary|durchleb|vecues|vividos|vissuti|"
    r"survival ratio|prospettiv|projection probab|정지인구|생존년수",
    "px": r"(probab|chance).*(surviv|survie|superviv|sopravviv)|surviv\w* probab|"
    r"probsurv|uberlebenswahr",
    "qx": r"probab|probdeath|quotient|wahrscheinlich|sterftekans|dodsrisk|"
    r"(risk|chance) of (dying|death)|riesgo de muerte|사망확률",
    "mx": r"(death|central|crude|specific) ?(mortality )?rates?|"
    r"\b(taux|tasas?|taxas?|tass[oi]) (centra|e?speci)\w+ d\w mortal|"
    r"sterbe(rate|ziffer)|\basdr\b|deaths per\b",
    RATE: r"mortality ?rates?|rates? of mortality|^rates?( per .*)?$|"
    r"\b(taux|tasas?|taxas?|tass[oi]) d\w mortal",
    "lx": r"survivors|surviving|survivante?s|\balive\b|number (of lives|living)|"
    r"uberlebende|supervivientes|sobreviventes|sopravviventi|levenden|생존자|生存数",
    "dx": r"number ?dying|table deaths|deces de la table|defunciones teoricas",
    "deaths": r"\bdeaths\b|death counts?|^death$|\bdeces\b|gestorbene|sterbefalle|"
    r"defunciones|decessi|obitos",
    "initial": r"initial expos",
    "exposures": r"\bexpos|person years|at risk",
}
_ROLES = {
    "age": r"ages?|agegroup|agegrp|alter|altersjahre?|edad(es)?|eta|idades?|"
    r"leeftijd|alder|aldur|\w*연령\w*|年[齢龄]|^x$",
    "year": r"years?|yr|year[12]|time|period[eo]?|perioden|date|annees?|jahr|zeit|"
    r"ano|anno|jaar|cohort|시점",
    "sex": r"sex[eo]?|gender|geschlecht|sesso|geslacht|성별|p[lł]ec|kon|kjønn|køn|"
    r"kyn|sukupuoli|pohlavie?|lytis|sugu|dzimums|spol|cinsiyet|пол|性[別别]",
    "population": r"pop|popname|population|country|countries|cntry|geo|geography|"
    r"location|loc|entity|state|province|region|area|county|territory|nation|"
    r"iso[23]?|spatial|pays|land|bundesland|pais|provincias?",
    "lexis": r"triangles?|lexis|cohort|year of birth|birth ?year",
    "cause": r"causes?|icd\w*|cod|\w*ursachen?|causas?",
    "value": r"values?|numeric|val|valeur|wert|valor|estimate",
    "unit": r"units?|uom|einheit|unite",
    "note": r"notes?|footnotes?|comments?|remarks?|source|flags?|status|symbol|"
    r"method|updated?|modified|latest|provisional|quality",
}
_AGE = r"\b(age|alter|leeftijd|alder|eta|edad|idade)s? ?"
_AGE_REACHED = re.compile(
    rf"{_AGE}(\w+ ){{,3}}?("
    r"(reached|attained) (during|in|within) (the )?(calendar |reference )?year|"
    r"(on|at|op|am|au|al|den|per|as of) ?(31(st)? ?(de[cz]|dic|12)|december 31)|"
    r"(at|by) (the )?(end of (the )?year|year end)|atteint (dans|au cours de) l annee|"
    r"(vid|ved) arets (slut|utgang)|am jahresende)|"
    rf"{_AGE}(by year of birth|efter fodelsear|en difference de millesime)"
)
_AGE_AT_DEATH = re.compile(r"age at death|completed|last birthday|\bnot\b")
_PER = re.compile(
    r"(?:\b(?:per|pour|por|je|pro|x)|[×*/])[ _]?"
    r"(10{1,2}(?:[ ,.']?000)?|1(?:[ ,.']?000){1,2})"
    r"(?!\d)|^(10{2,5})[ *×]*n?[qm][_(]?x"
)
_UNITS = {
    r"‰|\b(per|pour|pro|por)\W?(mille|mil|thousand)\b": 1e3,
    r"%|\bper\W?cent\b": 1e2,
    r"\bthousands\b": 1e-3,
}


_COHORTS = re.compile(
    r"(?<!period and )(cohort|generation\w*|kohorten?) ?"
    r"(life|mortality|death|table|sterbetafel|qx|\dx\d)|\b[fmb]ltcoh|\bc ?mx \dx\d"
)
_TOTAL = re.compile(r"((grand )?tota+l[et]?|tot|t|sum|all|insgesamt|ensemble)( ages)?")
UNKNOWN_AGE = re.compile(r"(?i)d?unk|ns|(age )?(unknown|not stated)|unbekannt")
_CODE, _SEX_WORD = r"\b(?P<code>\d\d?|[^\W\d_](?= ?[=:]))", r"(?P<word>[^\W\d_]+)"
# A code before its word, or after it. The first in a text shows which it is.
_LEGENDS = (
    re.compile(rf"{_CODE} ?(?:[-=:.)]|for|is)? ?{_SEX_WORD}"),
    re.compile(rf"{_SEX_WORD}\.? ?[-=:(] ?(?P<code>\d\d?)\b"),
)
_CAUSES = re.compile(
    r"\b(cancers?|neoplas\w+|tumou?rs?|tumeurs?|krebs|neubildung\w*|circulat\w+|"
    r"cardi\w+|cvd|heart|kreislauf\w*|stroke|cerebrovasc\w+|respirat\w+|pneumoni\w+|"
    r"influenza|covid\w*|infecti\w+|digesti\w+|diabet\w+|endocrin\w+|dementia|"
    r"alzheimer\w*|mental|nervous|perinatal\w*|congenital\w*|extern\w+|injur\w+|"
    r"accidents?|suicides?|homicides?|ill defined|causes?|[a-z]\d\d [a-z]\d\d)\b"
)
_REMAINDER = re.compile(
    r"^[a-z]$|\b(others?|rest|remain\w+|residual|autres?|sonstige|otras)\b"
)
_ALL_CAUSES = re.compile(
    r"$|(total|all ?(causes?|deaths)|toutes causes|alle todesursachen)\b"
)


def find_symbol(text: str) -> str | None:
    """Name the quantity whose actuarial symbol is in a text, as in ``nqx``."""
    match = _SYMBOL.search(text)
    return _LETTERS.get(match[match.lastindex or 0], OTHER) if match else None


@lru_cache(maxsize=4096)
def find_measure(text: str) -> str | None:
    """Name the quantity that a text describes, by its symbol or else in words."""
    words = words_of(text)
    phrases = (name for name, phrase in _PHRASES.items() if re.search(phrase, words))
    found = find_symbol(text) or next(phrases, None)
    return OTHER if found and _UNCERTAINTY.search(words) else found


@lru_cache(maxsize=4096)
def find_roles(text: str) -> frozenset[str]:
    """Name the kinds of key that a heading may stand for."""
    words = words_of(text)
    return frozenset(r for r in _ROLES if re.search(rf"\b({_ROLES[r]})\b", words))


def find_unit(text: str) -> float | None:
    """Find the number that values must be divided by, as in "per 1,000"."""
    if match := _PER.search(text.casefold()):
        return float(re.sub(r"\D", "", match[1] or match[2]))
    text = f"{text} {words_of(text)}"
    return next((per for key, per in _UNITS.items() if re.search(key, text)), None)


def find_age(text: str) -> str | None:
    """Find the age group in a heading such as "qx_65" or "Rate - Age: 10-14"."""
    group = r"(<?\d{1,3}(?:[-_]\d{1,3}|\+|_?plus|[pP]$| and over)?)(?!\d)"
    match = re.search(r"(?i)(?:\bage[ds]?[ :=_]*|^[qldm]_?|x\)?[ _.]|_)" + group, text)
    labels = text, match[1].replace("_", "-") if match else ""
    return next(filter(is_age, labels), None)


def is_age(text: str) -> bool:
    """Tell whether a text is a whole age, or a group of them."""
    band = parse_age(text)
    return band is not None and not band.first % 1


def says_age_reached(text: str) -> bool:
    """Tell whether a text speaks of the age reached during the year, and no other."""
    words = words_of(text)
    return bool(_AGE_REACHED.search(words)) and not _AGE_AT_DEATH.search(words)


def is_flag(cell: object) -> bool:
    """Tell whether a cell only qualifies another, as "p" for provisional does."""
    return bool(re.fullmatch(r"[a-z]{,2}|\W*|\W\w\W|(?i:true|false|yes|no)", f"{cell}"))


def translate(text: str, labels: dict[str, str]) -> str:
    """Apply ``labels=`` to a whole text, or else to the words in it."""
    if text.casefold() in labels:
        return labels[text.casefold()]
    words = [word for word in labels if not word.isdecimal()]
    for word in sorted(words, key=len)[::-1]:  # the longest first
        pattern = rf"(?i)(?<![^\W\d_]){re.escape(word)}(?![^\W\d_])"
        text = f" {labels[word]} ".join(re.split(pattern, text))
    return " ".join(text.split())


def says_cohort(text: str) -> bool:
    """Tell whether a title or a name speaks of a table by year of birth."""
    return bool(_COHORTS.search(words_of(text)))


def is_total(text: str) -> bool:
    """Tell whether a label stands for all ages, years or parts together."""
    return bool(_TOTAL.fullmatch(words_of(text)))


def is_all_causes(label: str) -> bool:
    """Tell whether a label, or a blank, stands for all causes together."""
    says_total = len(label) > 1 and is_total(label)  # T is a chapter of the ICD
    return says_total or bool(_ALL_CAUSES.match(words_of(label)))


def is_one_cause(label: str) -> bool:
    """Tell whether a label evidently stands for some of the deaths, and not for all."""
    return bool(_CAUSES.search(words_of(label)) or _REMAINDER.search(words_of(label)))


def are_causes(labels: Iterable[str]) -> bool:
    """Tell whether two or more of these labels name a cause, or all causes."""
    return sum(bool(_CAUSES.search(words_of(label))) for label in set(labels)) > 1


def find_sex_legend(text: str) -> dict[str, str]:
    """Find the codes that a text gives both sexes, as in "1 - men, 2 - women"."""
    text, legends = unaccented(text).casefold(), {}
    for pattern in _LEGENDS:
        pairs = [(m, _abbreviated_sex(m["word"])) for m in pattern.finditer(text)]
        legend = {match["code"]: sex for match, sex in pairs if sex}
        if {"female", "male"} <= set(legend.values()):
            legends[min(match.start() for match, sex in pairs if sex)] = legend
    return legends[min(legends)] if legends else {}


def _abbreviated_sex(word: str) -> str | None:
    starting = (sex for sex in SEX_WORDS if f"|{word}" in f"|{SEX_WORDS[sex]}")
    return parse_sex(word) or (next(starting, None) if len(word) > 2 else None)
