"""Keep the populations, sexes and years asked for, before any fault counts."""

import pandas as pd

from sktime_coda._labels import words_of
from sktime_coda.datasets._report import listing, spans
from sktime_coda.datasets._request import Request
from sktime_coda.datasets._tidy import JOINT, held, place_of, refuse_faults


def select(rows: pd.DataFrame, name: str, request: Request) -> pd.DataFrame:
    """Select. A fault whose own key is unknown may be wanted, so it stays."""
    if request.population:
        wanted = [own for key in request.population for own in _named(rows, key, name)]
        is_in_doubt = (rows.population == "") & (rows.fault != "")
        rows = rows[rows.population.isin(wanted) | is_in_doubt]
    if request.sex:
        sound = rows[(rows.sex != "") | (rows.fault == "")]
        sexes = sorted(sex or "unknown" for sex in held(sound.sex))
        with_a_sex = held(sound.population[sound.sex != ""])
        if not (
            set(request.sex) <= set(sexes) and sound.population.isin(with_a_sex).all()
        ):
            refuse_faults(rows[rows.sex == ""])
            raise ValueError(
                f"{name} cannot give sex={listing(map(repr, request.sex))}: the sex of "
                f"its tables is {listing(sexes)}. Omit sex=."
            )
        rows = rows[
            rows.sex.isin(request.sex) | ((rows.sex == "") & (rows.fault != ""))
        ]
    return _of_years(rows, name, request.year)


def _named(rows: pd.DataFrame, wanted: str, name: str) -> list[str]:
    """Match a name, else a code, else a name with other punctuation."""
    known = rows[["population", "alias"]].drop_duplicates().to_numpy()
    key = wanted.casefold()
    matches = (
        [own for own, _ in known if own.casefold() == key]
        or [own for own, alias in known if key in alias.casefold().split(JOINT)]
        or [own for own, _ in known if words_of(own) == words_of(wanted) != ""]
    )
    if not matches:
        names = listing(sorted(set(known[:, 0]) - {""}), 30)
        remedy = f"Choose from: {names}" if names else "Omit population="
        raise ValueError(f"{name} has no population {wanted!r}. {remedy}.")
    return matches


def _of_years(rows: pd.DataFrame, name: str, years: list[int]) -> pd.DataFrame:
    """One year also labels a table that states none, whatever its title mentions."""
    is_undated = ~rows.dated & (rows.year < 0)
    if len(years) == 1:
        is_undated |= not rows.dated.any() and rows.year.nunique() == 1
        rows = rows.assign(
            **{k: rows[k].mask(is_undated, years[0]) for k in ("year", "year_end")}
        )
    elif is_undated.any():
        refuse_faults(rows[is_undated])
        raise ValueError(
            f"{place_of(rows[is_undated])}: the table has no column of years, and no "
            "title or name gives one year. Say which with year=, or give their column "
            "the role 'year' in columns=."
        )
    if not years:
        return rows
    if not rows.year.isin(years).any():
        raise ValueError(
            f"{name} has no table for year={listing(years, 3)}. It has tables from "
            f"{spans(rows.year[rows.year >= 0]) or 'no year'}."
        )
    return rows[rows.year.isin([*years, -1])]
