"""Picks, from all the changes of correlation, the few pairs and columns that are worth naming.

Within this file a column is known by its place in the matrices of the `Relations`.
"""

from typing import NamedTuple

import numpy as np

from corrcusum.auto.explanation.findings import (
    CLEAR_NATS,
    MOST_CHANGES,
    MOST_COLUMNS,
    Diagnosis,
    Difference,
    Overall,
)
from corrcusum.auto.explanation.relations import Relations
from corrcusum.core.arrays import Floats, Ints

# Sizes of a change, in standard errors.
_NOTABLE = 3
_SPREAD_OUT_ROWS = 30  # the fewest in which many small changes can be clear together


class _Choice(NamedTuple):
    pairs: list[tuple[int, int]]
    columns: list[int]  # most involved first
    involved: int


def diagnose_pairs(
    relations: Relations, blamed: list[tuple[int, int]], start: int, end: int, of_one: bool = False
) -> Diagnosis:
    """Diagnose a change of correlation in those rows. The detector `blamed` some pairs.

    A pair is quoted only if it has changed by more than the largest of so many would by chance.
    They are fewer if all are `of_one` column.
    """
    z = np.abs(relations.z)
    if relations.has_clear_change() or _are_clear_together(relations, end - start):
        choice = _most_changed(relations, z)
    else:
        choice = _among_blamed(
            np.searchsorted(relations.columns, blamed), z, relations.chance(of_one)
        )

    leading_pair = set(choice.columns[:2])
    quoted = [pair for pair in _distinct(choice.pairs) if z[pair] > relations.chance(of_one)]
    pairs = sorted(quoted, key=lambda pair: (set(pair) != leading_pair, -z[pair]))
    changes = [
        Difference(
            int(relations.columns[a]),
            int(relations.columns[b]),
            float(relations.before[a, b]),
            float(relations.after[a, b]),
        )
        for a, b in pairs[:MOST_CHANGES]
    ]
    columns = relations.columns[list(dict.fromkeys(choice.columns))[:MOST_COLUMNS]].tolist()
    nats_beyond_chance = float(max(z.max() ** 2 - relations.chance() ** 2, 0) / 2)
    return Diagnosis(
        "correlation", columns, changes, choice.involved, start, end, nats_beyond_chance
    )


def diagnose_overall(overall: Overall, start: int, end: int, nats: float) -> Diagnosis:
    columns = overall.leaders[:MOST_COLUMNS]
    return Diagnosis("correlation", columns, [], overall.columns, start, end, nats, overall)


def _are_clear_together(relations: Relations, rows: int) -> bool:
    """Whether many small changes are clear as a whole, though no one pair is."""
    if rows < _SPREAD_OUT_ROWS or not relations.has_every_column:
        return False
    p = len(relations.columns)
    mean_square = np.sum(relations.z**2) / max(p * (p - 1), 1)
    return bool((mean_square - 1) * p / 2 > CLEAR_NATS)


def _most_changed(relations: Relations, z: Floats) -> _Choice:
    p = len(z)
    chance = relations.chance()
    involvement = relations.involvement()
    lead = int(involvement.argmax())
    leading_pair = lead, int(z[lead].argmax())

    firsts, seconds = np.triu_indices(p, 1)
    largest = np.argsort(-z[firsts, seconds], kind="stable")[:MOST_CHANGES]
    pairs = zip(firsts[largest].tolist(), seconds[largest].tolist())
    named = [leading_pair, *(pair for pair in pairs if z[pair] > chance)]

    is_involved = z.max(axis=1) > chance
    if relations.has_every_column:
        notable_pairs = (z > min(chance, _NOTABLE)).sum(axis=1)
        by_chance = 2 + p / 100  # a generous bound on how many a column has with no change
        is_involved |= notable_pairs > by_chance
    ranked = [k for k in np.argsort(-involvement, kind="stable").tolist() if is_involved[k]]
    return _Choice(named, [*leading_pair, *ranked], max(int(is_involved.sum()), 2))


def _among_blamed(places: Ints, z: Floats, chance: float) -> _Choice:
    """Nothing stands out among all pairs, so go by those that the detector blamed."""
    pairs = [(a, b) for a, b in places.reshape(-1, 2).tolist()]
    is_clear = any(z[pair] > chance for pair in pairs)
    return _Choice(pairs, [k for pair in pairs for k in pair], 2 if is_clear else 0)


def _distinct(pairs: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Drop each pair that has come before, in either order."""
    firsts: dict[frozenset[int], tuple[int, int]] = {}
    for pair in pairs:
        firsts.setdefault(frozenset(pair), pair)
    return list(firsts.values())
