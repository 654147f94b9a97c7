"""Divides the strengths of some rows among the open episodes.

Each open episode has the scores of its own columns, and the newest also has those of the whole
table. The rest is the free share, in which a second fault makes an episode of its own.
"""

from typing import NamedTuple

import numpy as np

from corrcusum.auto.episodes.episode import ONSET, Episode, Phase
from corrcusum.auto.episodes.life_cycle import Episodes
from corrcusum.auto.scoring.strengths import Strengths
from corrcusum.core.arrays import Floats, Mask

_ESCALATION = 1.5  # times an episode's strongest shock, and 1 more, for another shock to be news


class Share(NamedTuple):
    """One part of the strengths."""

    episode: Episode | None  # None for the free share
    columns: Mask | None  # None for all
    table: Floats  # (rows, slots)
    highest: Floats  # (rows,)


def divide(strengths: Strengths, episodes: Episodes, p: int, first_row: int) -> list[Share]:
    """Return a share for each open episode, and last the free one."""
    if not episodes.open:
        return [_share(None, None, strengths.table(None))]

    owned = [np.isin(np.arange(p), episodes.columns_of(each)) for each in episodes.open]
    free_columns = ~np.any(owned, axis=0)
    free_table = strengths.table(free_columns)
    newest = episodes.open[-1]
    is_newests = _claimed_by(newest, strengths, free_table, first_row)

    shares = []
    for episode, columns in zip(episodes.open, owned):
        table = strengths.table(columns)
        if episode is newest:
            table[strengths.of_whole_table & ~is_newests] = 0
        else:
            table[:, strengths.of_whole_table] = 0
        shares.append(_share(episode, columns, table))
    free_table[is_newests] = 0
    return [*shares, _share(None, free_columns, free_table)]


def _share(episode: Episode | None, columns: Mask | None, table: Floats) -> Share:
    return Share(episode, columns, table, table.max(axis=1))


def _claimed_by(newest: Episode, strengths: Strengths, table: Floats, first_row: int) -> Mask:
    """Mark the cells of the table that are the newest episode's: the slots of the whole table.

    A wide episode leaves no free column in which a second fault could show. So a shock that is
    far beyond all of its own is not given to it.
    """
    claimed = np.tile(strengths.of_whole_table, (len(table), 1))
    if newest.phase is Phase.WIDE:
        shocks = table[:, strengths.of_shocks]
        in_earlier_rows = np.vstack([np.zeros_like(shocks[:1]), shocks[:-1]])
        strongest_before = np.maximum(np.maximum.accumulate(in_earlier_rows), newest.shocks)
        is_after_onset = first_row + np.arange(len(table)) > newest.joined + ONSET
        is_news = (shocks > 1 + _ESCALATION * strongest_before) & is_after_onset[:, None]
        claimed[:, strengths.of_shocks] = ~is_news
    return claimed
