"""Tell whether labels name causes of death."""

import re
from collections.abc import Iterable

from sktime_coda.datasets._words.labels import is_total, words_of

_NAMES = re.compile(
    r"\b(cancers?|neoplas\w+|tumou?rs?|tumeurs?|krebs|neubildung\w*|circulat\w+|"
    r"cardi\w+|cvd|heart|kreislauf\w*|stroke|cerebrovasc\w+|respirat\w+|pneumoni\w+|"
    r"influenza|covid\w*|infecti\w+|digesti\w+|diabet\w+|endocrin\w+|dementia|"
    r"alzheimer\w*|mental|nervous|perinatal\w*|congenital\w*|extern\w+|injur\w+|"
    r"accidents?|suicides?|homicides?|ill defined)\b"
)
_REMAINDER = re.compile(r"\b(others?|rest|remain\w+|residual|autres?|sonstige|otras)\b")
_ALL_CAUSES = re.compile(r"(total|all ?causes?|toutes causes|alle todesursachen)\b")
_ICD_RANGE = re.compile(r"\b[A-Z]\d\d ?[-_] ?[A-Z]\d\d\b")


def is_all_causes(label: str) -> bool:
    """Tell whether a label says that it stands for all causes together."""
    says_total = len(label) > 1 and is_total(label)  # T is a chapter of the ICD
    return says_total or bool(_ALL_CAUSES.match(words_of(label)))


def is_one_cause(label: str) -> bool:
    """Tell whether a label evidently stands for some of the deaths, and not for all."""
    words = words_of(label)
    is_letter = len(words) == 1 and words.isalpha()
    return is_letter or bool(_NAMES.search(words) or _REMAINDER.search(words))


def are_causes(labels: Iterable[str]) -> bool:
    """Tell whether two or more of these labels name a cause, or all causes."""
    named = {
        label
        for label in labels
        if _NAMES.search(words := words_of(label))
        or _ICD_RANGE.search(label)
        or re.search(r"\bcauses?\b", words)
    }
    return len(named) > 1
