"""Check that a table agrees with the rest of its source."""

from sktime_coda.datasets._deaths.age_reached import has_half_year_of_infants
from sktime_coda.datasets._deaths.choice import Rebuilt
from sktime_coda.datasets._deaths.comparison import expectancy_gap
from sktime_coda.datasets._report import Kind, Refusal, Remark, Remedy


def check_impostor(table: Rebuilt) -> None:
    """Refuse a column that the others show to be another quantity."""
    if what := table.impostor(table.kept):
        raise Refusal(
            f"{table.kept.grid.at()} are {what}, as the other columns show, and not "
            f"the {table.kept.measure} of a life table. Read another column."
        )


def check_other_measures(table: Rebuilt) -> Remark | None:
    """Doubt a table that a column contradicts, unless more columns bear it out."""
    kept = table.kept
    dissenters = [other for other in table.others if table.disagreement(kept, other)]
    if not dissenters:
        return None
    rival = max(dissenters, key=table.votes)
    lead = table.votes(kept) - table.votes(rival)
    if lead > 0 and table.series.options.measure:
        return None

    message = f"{table.disagreement(kept, rival)} It was read from {kept.measure}"
    if lead > 0:
        message += ", which more of the source agrees with."
        return Remark(Kind.MEASURE_OUTVOTED, message, (_read(kept.measure),))
    message += (
        ". If you know which is wrong, leave it out as 'ignore' in columns= or labels=."
    )
    return Remark(Kind.MEASURES_DISAGREE, message, (_read(rival.measure),))


def _read(measure: str) -> Remedy:
    return Remedy({"measure": measure})


def check_expectancy(table: Rebuilt) -> Remark | None:
    """Doubt a table whose life expectancy is not the source's."""
    ex, is_reached = table.grids.get("ex"), table.series.is_age_reached
    gap = ex and expectancy_gap(table.kept, ex, is_reached)
    if not gap:
        return None
    message = f"{gap} Check measure= and per=, and see inspect_life_table."
    return Remark(Kind.LIFE_EXPECTANCY_DISAGREES, message)


def check_age_basis(table: Rebuilt) -> Remark | None:
    """Doubt counts whose exposure of infants shows another kind of age."""
    exposures, series = table.grids.get("exposures"), table.series
    if table.kept.measure != "deaths" or not exposures or series.options.age_basis:
        return None
    is_half = has_half_year_of_infants(exposures)
    if is_half and not series.is_age_reached:
        return Remark(
            Kind.AGE_BASIS_DOUBTED,
            f"{exposures.at()} at age 0 are half of those at age 1, as they are by the "
            "age reached during the year. They were read as completed ages.",
            (Remedy({"age_basis": "reached"}, "the deaths too are by year of birth"),),
        )
    if series.is_age_reached and not is_half and exposures.ages[:2].tolist() == [0, 1]:
        return Remark(
            Kind.AGE_BASIS_DOUBTED,
            f"{exposures.at()} at age 0 are a whole year's, so they may be by "
            "completed age, unlike the deaths. Use those by year of birth.",
        )
    return None
