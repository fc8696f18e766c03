"""Read every source into one tidy frame, and pair deaths with exposures."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._files import path_of, read_source, stem_of
from sktime_coda._files._raw import Raw
from sktime_coda._labels import OLDEST, find_sex, text_of
from sktime_coda.datasets import _layouts
from sktime_coda.datasets._layouts.context import read_title
from sktime_coda.datasets._layouts.melt import unreadable
from sktime_coda.datasets._names import file_populations, name_tables
from sktime_coda.datasets._report import Report, listing
from sktime_coda.datasets._request import Request
from sktime_coda.datasets._tidy import (
    JOINT,
    held,
    place_of,
    refuse_faults,
    relabel,
    stack,
)
from sktime_coda.datasets._vocabulary import AT_RISK, GIVE_DEATHS, OTHER, RATE


def name_of(source: Any) -> str:
    """Name a source in a message."""
    if isinstance(source, pd.DataFrame):
        return "DataFrame"
    return str(
        path_of(source) or ("open file" if hasattr(source, "read") else "The source")
    )


def collect(source: Any, exposures: Any, request: Request) -> pd.DataFrame:
    """Read every source. One of several that fails leaves a row with its fault."""
    sources = _entries(source)
    partners = None if exposures is None else _entries(exposures)
    if not sources:
        raise ValueError("The list of sources is empty. Check what made it.")
    if partners is not None and partners.keys() != sources.keys():
        raise ValueError(
            "exposures= must mirror the source: one table for one, a list as long, or "
            "a dict with the same keys."
        )
    paths = list(map(path_of, sources.values()))
    found = []
    for key, path, of_file in zip(sources, paths, file_populations(paths), strict=True):
        try:
            rows = _read(sources[key], request, is_alone=len(sources) == 1)
            _settle_measure(rows, request)
            if partners:
                rows = _paired(rows, partners[key], request)
        except ValueError as error:
            if len(sources) == 1:
                raise
            context = read_title([stem_of(path)], request, letters=True)
            rows = unreadable(error, "", context, request)
        _name_populations(rows, key, of_file)
        found.append(rows)
    rows = stack(found)
    unseen = listing(
        repr(name)
        for name in [*request.columns, *request.sheet]
        if name not in request.seen
    )
    if unseen:
        raise ValueError(
            f"columns= or sheet= names {unseen}, but no table has such a heading or "
            "sheet. See inspect_life_table."
        )
    return rows


def _entries(source: Any) -> dict[str | int, Any]:
    """Key the sources by their names in a dict, or else by their positions."""
    single = isinstance(source, str | bytes | pd.DataFrame | pd.Series | np.ndarray)
    if single or hasattr(source, "read") or not isinstance(source, Iterable):
        return {0: source}
    if isinstance(source, Mapping):
        return {text_of(key): item for key, item in source.items()}
    return dict(enumerate(source))


def _name_populations(rows: pd.DataFrame, key: str | int, of_file: str) -> None:
    """Name one source's rows by its key in a dict, or else by its file if need be."""
    if isinstance(key, int):
        rows["population"] = relabel(rows.population, lambda name: name or of_file)
        return
    has_several = len(held(rows.population)) > 1
    rows["population"] = relabel(
        rows.population, lambda n: key + (JOINT + n) * has_several
    )
    rows["alias"] = relabel(rows.alias, lambda name: key + JOINT + name)


def _read(source: Any, request: Request, is_alone: bool) -> pd.DataFrame:
    """Return the tidy frame of one source."""
    name, report = name_of(source), request.report
    raws = read_source(source, name, request.sheet, request.encoding)
    report.no_tables.clear()
    if any(raw.name or any(raw.stems[1:]) for raw in raws):
        request.seen.update(request.sheet)
    found = [(raw.name, rows) for raw in raws if len(rows := _tidy(raw, request))]
    if not found:
        lacks = f"{name} holds no rows of numbers. Check sheet= and cells=."
        raise ValueError(max(report.no_tables, default=(0, lacks))[1])
    rows = name_tables(*zip(*found, strict=True))
    names, stems = held(rows.population), raws[0].stems
    if raws[0].encoding == "cp1252" and names[1:] and not "".join(names).isascii():
        report.warn(
            "encoding", f"{name} was read as Windows-1252; else pass encoding=."
        )
    if held(rows.sex) == [""]:
        sex = _sex_of_file(stems, request, is_alone)
        rows["sex"] = relabel(rows.sex, lambda _: sex)
    if request.of_exposures and stems:  # An HMD file has its code only in its name.
        code = stems[0].split(".")[0]
        rows["alias"] = relabel(rows.alias, lambda own: own and own + JOINT + code)
    return rows


def _tidy(raw: Raw, request: Request) -> pd.DataFrame:
    """Read a raw table, with any sex that ``cells=`` or ``columns=`` would hide."""
    rows = _layouts.tidy(raw, request)
    may_hide = request.sex and (request.cells or request.columns)
    if may_hide and len(rows) and held(rows.sex) == [""]:
        plain = request._replace(cells=[], columns={}, report=Report())
        with suppress(ValueError):  # The options may be all that makes it readable.
            whole = _layouts.tidy(raw, plain).merge(rows[["line", "value"]].dropna())
            sexes = whole.sex.value_counts(normalize=True).drop(
                "total", errors="ignore"
            )
            if sexes.max() > 0.9:
                rows["sex"] = relabel(rows.sex, lambda _: sexes.idxmax())
    return rows


def _sex_of_file(stems: tuple[str, ...], request: Request, is_alone: bool) -> str:
    """Take the sex that no table states from ``sex=``, or else from the file's name."""
    stem = next((stem for stem in stems[::-1] if find_sex(stem, letters=True)), "")
    named = find_sex(stem, letters=True) or ""
    if len(request.sex) != 1 or not is_alone or re.search("[fmb]ltper", stem):
        return named
    if named in ("female", "male") and named not in request.sex and request.check:
        raise ValueError(
            f"{stem!r} is named as {named}, so cannot give sex={request.sex[0]!r}. "
            "Pass the other file or, if the name misleads, check=False."
        )
    return request.sex[0]


def _settle_measure(rows: pd.DataFrame, request: Request) -> None:
    """Settle Ex by its company, and let ``measure=`` say what unlabelled values are."""
    wanted, found = request.measure, set(held(rows.measure))
    meanings = {}
    if "Ex" in found:  # Exposures, or the life expectancy in capitals.
        are_years = rows.value[rows.measure == "Ex"].max() < OLDEST
        meanings["Ex"] = (
            "exposures" if not found & {"qx", "lx"} else "ex" if are_years else OTHER
        )
    read = found - {"ex", "Ex", "Lx"} or found
    if wanted:
        overrules = len(read) == 1 and not rows.sure[rows.measure.isin(read)].any()
        overrules &= read.isdisjoint(AT_RISK) and (wanted != "deaths" or read == {""})
        counts = {"dx", "deaths"} if wanted in ("dx", "deaths") else set()
        others = {"", *counts, *[RATE] * (wanted == "mx")} - {wanted}
        if wanted not in found:
            meanings |= dict.fromkeys(read if overrules else others, wanted)
    rows["measure"] = relabel(rows.measure, lambda name: meanings.get(name, name))
    if set([wanted] if wanted else GIVE_DEATHS).isdisjoint(held(rows.measure)):
        refuse_faults(rows)
        raise ValueError(
            f"{place_of(rows)}: the table holds {listing(sorted(read))}, not "
            f"{wanted or 'qx, lx, dx, mx or deaths'}. Exposures go in exposures=, "
            "beside counts; or say what the values are, with measure= or columns=."
        )


def _paired(deaths: pd.DataFrame, source: Any, request: Request) -> pd.DataFrame:
    """Add the exposures of a source, labelled like the deaths that they go with."""
    sexes, names = held(deaths.sex), held(deaths.population)
    own = request._replace(
        of_exposures=True, measure=None, sex=list(filter(None, sexes))
    )
    found = _read(source, own, is_alone=True)
    rows = found[found.measure.isin([*AT_RISK, "Ex", ""])]
    if rows.empty:
        refuse_faults(found)
        raise ValueError(
            f"{place_of(found)}: exposures= needs person-years here. Unless they are "
            "swapped, give their column the role 'exposures' in columns=."
        )
    if len(names) == 1:  # The two may call their one population by different names.
        ours = set(JOINT.join(held(deaths.alias) + names).split(JOINT)) - {""}
        fitting = [
            n
            for n in held(rows.alias)
            if not (n and ours) or ours & set(n.split(JOINT))
        ]
        if not fitting:
            raise ValueError(
                f"{place_of(rows)}: these exposures are for {rows.alias.iloc[0]}, but "
                f"the deaths for {min(ours)}. Pass the two files of one population."
            )
        rows = rows[rows.alias.isin(fitting)]
        rows = rows.assign(population=relabel(rows.population, lambda _: names[0]))
    rows = rows.assign(
        measure=relabel(rows.measure, lambda n: n if n in AT_RISK else "exposures")
    )
    is_used = rows.sex.isin(sexes) & rows.population.isin(names)
    return stack([deaths[~deaths.measure.isin(AT_RISK)], rows[is_used]])
