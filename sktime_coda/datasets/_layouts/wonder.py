"""Exports of CDC WONDER: a row for each group, and the query below them."""

import re

import pandas as pd

from sktime_coda._files._raw import Raw
from sktime_coda._labels import find_periods, parse_sex
from sktime_coda.datasets._layouts.context import Context
from sktime_coda.datasets._layouts.melt import melt
from sktime_coda.datasets._request import Request
from sktime_coda.datasets._tidy import JOINT
from sktime_coda.lifetables._tables._deaths import OVERRULE

_HEADINGS = re.compile(r'"?Notes"?([\t,;]).*Age.*\1"?Deaths"?\1"?Population\b')
# The headings of the groups. Any other group makes populations.
_KEYS = {
    "age": r"\bAge(s| Groups?)$",
    "year": "^Year$",
    "sex": "^(Gender|Sex)$",
    "cause": "ICD|Cause|Injury",
}
_SOME_CAUSES = re.compile(rf'(?m)^"?[^:.\n]*({_KEYS["cause"]})[^:.\n]*: (?!All\b)')


def matches(raw: Raw) -> bool:
    """Tell whether a table has its headings."""
    return bool(_HEADINGS.match(raw.head))


def tidy(raw: Raw, request: Request) -> pd.DataFrame:
    """Read the deaths, and the person-years that it calls the population."""
    query = ""
    if isinstance(raw.content, str):
        text, *notes = re.split(r'\n"?---\W*\n', raw.content + "\n")
        raw, query = raw._replace(content=text), "".join(notes[:1])
    cells = raw.cells(_HEADINGS.findall(raw.head)[0])
    table = cells.under(0).query("Deaths != ''")
    names = list(table.loc[:, "Notes":"Deaths"])[1:-1]
    groups = [name for name in names if not name.endswith(" Code")]
    keys = {
        role: found[-1]
        for role in _KEYS
        if (found := [name for name in groups if re.search(_KEYS[role], name)])
    }
    places = [name for name in groups if name not in keys.values()]
    # A total leaves its groups blank. Only that of all causes is of use.
    needed = [name for name in groups if name != keys.get("cause")]
    table = table[(table[needed] != "").all(axis=1)]
    if "cause" in keys and (table[keys["cause"]] == "").any():
        table = _with_all_causes(table, needed, keys["cause"])

    request.headings.update(keys)
    context = _context(query, raw, request)
    labels = {role: table[name] for role, name in keys.items()}
    if "year" in labels:
        labels["fault"] = (
            labels["year"]
            .astype(str)
            .str.contains("partial")
            .map({True: "this year is partial. Leave it out.", False: context.fault})
        )
        labels["year"] = table.get("Year Code", labels["year"])
    varying = [name for name in places if table[name].nunique() > 1] or places[:1]
    measures = {"Deaths": "deaths", "Population": "exposures"}
    if request.measure == "mx":
        measures["Crude Rate"] = "mx"
    return melt(
        table[list(measures)],
        cells.place,
        context,
        request,
        cells.separator,
        population=_joined(table[varying]),
        alias=_joined(table.filter([f"{name} Code" for name in varying])),
        measure=list(measures.values()),
        **labels,
    )


def _joined(columns: pd.DataFrame) -> pd.Series:
    names = [JOINT.join(map(str, row)) for row in columns.to_numpy()]
    return pd.Series(names, dtype=object)


def _with_all_causes(
    table: pd.DataFrame, groups: list[str], cause: str
) -> pd.DataFrame:
    """Give a cause none where it hides under ten deaths. Those become "other"."""
    totals = table[table[cause] == ""].drop(columns=cause).reset_index(names="line")
    few = totals.assign(Deaths="0").merge(table[[cause]].drop_duplicates(), "cross")
    given = table[(table.Deaths != "Suppressed") | (table[cause] == "")]
    whole = pd.concat([given, few.set_index("line")])
    is_spare = whole.duplicated([*groups, cause]).to_numpy(copy=True)
    is_spare[: len(given)] = False
    return whole[~is_spare]


def _context(query: str, raw: Raw, request: Request) -> Context:
    """Read the query's sex and years. A year in the file's name comes first."""
    said = dict(re.findall(r'(?m)^"?([\w/]+): ([^"\n]*)', query))
    years = re.findall(r"\d{4}", said.get("Year/Month") or said.get("Dataset", ""))
    pooled = {(int(min(years)), int(max(years)))} if years else set()
    fault = ""
    if _SOME_CAUSES.search(query) and request.check:
        fault = f"its query chose only some causes. Export all of them. {OVERRULE}"
    return Context(
        sex=parse_sex(said.get("Sex") or said.get("Gender", "")) or "",
        periods=frozenset(find_periods(" ".join(raw.stems)) or pooled),
        fault=fault,
    )
