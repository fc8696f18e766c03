"""Deaths by cause in age groups, with their noise and their all-cause mortality."""

from typing import NamedTuple

import numpy as np

from sktime_coda._records import Record
from sktime_coda._typing import Array
from sktime_coda.lifetables._tables._conversions import from_age_on
from sktime_coda.models.causes.parameters import CauseParameters

_LEAST_DEATH = 1e-10  # as a share of a year's deaths, in data that have no noise
_OUTLIER = 20  # times the median square, which is three standard deviations
_MOSTLY = 0.7  # the share of years in which a cell must have deaths, to show its noise


class AgeGroups(Record, kind="cause_age_groups"):
    """How a table's columns map to the groups that the model follows.

    Attributes
    ----------
    ages : ndarray
        Where each column starts, ascending.
    firsts : ndarray
        The first column of each group.
    """

    ages: Array
    firsts: Array

    @classmethod
    def of(cls, ages: Array, params: CauseParameters) -> "AgeGroups":
        """Group the ages. Infants, and the open group, stay on their own."""
        numbers = np.where(ages < 1, -1, ages // params.group_width)
        numbers[-1] = numbers.max() + 1
        return cls(ages, np.unique(numbers, return_index=True)[1])

    @property
    def are_columns(self) -> bool:
        """Whether each group is one column."""
        return len(self.firsts) == len(self.ages)

    @property
    def of_columns(self) -> Array:
        """The group of each column."""
        return self.firsts.searchsorted(np.arange(len(self.ages)), "right") - 1

    @property
    def centres(self) -> Array:
        """The middle age of each group."""
        return _centres(self.ages[self.firsts])

    def summed(self, values: Array) -> Array:
        """Sum the last axis from columns to groups."""
        return np.add.reduceat(values, self.firsts, axis=-1)

    def interpolated(self, values: Array) -> Array:
        """Take the last axis from groups to columns, along straight lines."""
        if self.are_columns:
            return values
        at, units = _centres(self.ages), np.eye(len(self.firsts))
        lines = np.array([np.interp(at, self.centres, unit) for unit in units])
        return values @ lines.astype(values.dtype)


def _centres(starts: Array) -> Array:
    widths = np.diff(starts)
    return starts + np.append(widths, widths[-1] if len(widths) else 0) / 2


class Observations(NamedTuple):
    """The years that show the causes' usual course, which are those without shocks.

    Attributes
    ----------
    rows : ndarray
        Their places in the history.
    deaths : ndarray of shape (n_rows, n_causes, n_groups)
        Each year's sum to one.
    one_death : ndarray of shape (n_groups,)
    log_hazards : ndarray of shape (n_rows, n_groups)
        Of all causes.
    recent : ndarray of shape (n_causes, n_groups)
        The mean deaths of the last years.
    """

    rows: Array
    deaths: Array
    one_death: Array
    log_hazards: Array
    recent: Array


def observe(
    deaths: Array, rows: Array, groups: AgeGroups, params: CauseParameters
) -> Observations:
    """Prepare these rows of years x causes x ages deaths."""
    grouped = groups.summed(deaths[rows])
    one_death = size_of_one_death(grouped, params)
    hazards = log_hazards(grouped.sum(axis=1), one_death)
    recent = grouped[-params.recent_rows :].mean(axis=0)
    return Observations(rows, grouped, one_death, hazards, recent)


def size_of_one_death(deaths: Array, params: CauseParameters) -> Array:
    """Tell how much of a life table one real death is at each age, from the scatter.

    The square root of a Poisson count has the variance 1/4, whatever its mean. The
    median over the causes leaves out those that really swing from year to year.
    """
    deaths = deaths[-2 * params.recent_rows :]
    if len(deaths) < 3:
        return np.full(deaths.shape[2], _LEAST_DEATH)
    # A second difference has six times the variance of its terms.
    squares = np.diff(np.sqrt(deaths), 2, axis=0) ** 2
    squares = np.minimum(squares, _OUTLIER * np.median(squares, axis=0))
    sizes = 4 / 6 * squares.mean(axis=0)
    is_common = (deaths > 0).mean(axis=0) > _MOSTLY
    medians = np.ma.median(np.ma.masked_array(sizes, ~is_common), axis=0)
    least_seen = deaths.min(axis=(0, 1), where=deaths > 0, initial=1)
    least_seen[least_seen == 1] = 0
    return np.where(is_common.any(axis=0), medians, least_seen).clip(_LEAST_DEATH)


def log_hazards(deaths: Array, one_death: Array) -> Array:
    """Return the log hazard of each group. The open one has that of the one before."""
    if deaths.shape[-1] < 2:
        return np.zeros(deaths.shape)
    deaths = deaths + one_death / 2
    hazards = np.log1p(deaths[..., :-1] / from_age_on(deaths)[..., 1:])
    return np.log(np.concatenate([hazards, hazards[..., -1:]], axis=-1))
