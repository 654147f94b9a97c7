"""Finds the operating modes in a baseline's rows, before any of them has a fit."""

from typing import NamedTuple

import numpy as np

from corrcusum.auto.conditioning.outliers import outlying
from corrcusum.auto.learning.columns import LEAST_SPREAD
from corrcusum.auto.learning.modes import most_modes
from corrcusum.auto.learning.schedule import LASTING
from corrcusum.auto.model.clustering import clusters
from corrcusum.auto.model.moments import moments
from corrcusum.auto.model.regions import Region
from corrcusum.core.arrays import Floats, Ints, Mask, runs
from corrcusum.core.notes import CHOICE, warn

_BRIDGE_ROWS = 20  # between two parts of one visit to a mode
_BRIEF_SHARE = 1 / 5  # of the baseline; a longer visit is a mode, however short the baseline


class Visit(NamedTuple):
    """A place, clear of every mode, where the machine has been for a short time."""

    region: Region
    rows: Ints  # their numbers in the stream


class BaselineModes(NamedTuple):
    """What a baseline's rows show."""

    regions: list[Region]  # one for each mode, the largest first
    visits: list[Visit]  # which count as incidents until they happen again
    least_spreads: Floats
    x: Floats  # the rows, with NaN for those visits and for glitches


def find_modes(series: Floats, first_row: int) -> BaselineModes:
    """Sort a baseline's watched series, whose rows are numbered from `first_row`, into modes."""
    x = np.where(outlying(series), np.nan, series)  # each mode later says which it leaves out
    _, deviation, resolution = moments(x)
    half_step = resolution / 2
    largest, *others = clusters(x, np.maximum(half_step, 1e-9 * deviation), most_modes(x.shape[1]))

    groups = [largest]
    visits = []
    for rows in others:
        if _is_brief(rows):
            visits.append(
                Visit(Region.around(x[rows], half_step), first_row + np.flatnonzero(rows))
            )
            x[rows] = np.nan
            _tell_of_incident(rows)
        else:
            groups.append(rows)

    no_floor = np.zeros_like(half_step)
    usual = np.max([Region.around(x[rows], no_floor).spread for rows in groups], axis=0)
    usual = np.where(usual > 0, usual, moments(x).deviation)
    least_spreads = np.maximum(half_step, LEAST_SPREAD * usual)
    regions = [Region.around(x[rows], least_spreads) for rows in groups]
    return BaselineModes(regions, visits, least_spreads, x)


def _is_brief(rows: Mask) -> bool:
    """Whether the machine was in these rows' place only once, and not for long."""
    was_there_once = len(runs(rows, _BRIDGE_ROWS)) == 1
    return was_there_once and rows.sum() < min(LASTING, _BRIEF_SHARE * len(rows))


def _tell_of_incident(rows: Mask) -> None:
    start, stop = runs(rows, _BRIDGE_ROWS)[0]
    where = f"rows {start + 1:,} to {stop:,} of the baseline"
    warn(f"left out of the learning, as an incident: {where}", CHOICE)
