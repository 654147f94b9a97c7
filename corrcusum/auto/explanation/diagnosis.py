"""Which kind of change explains some rows best, in which columns, and from when."""

from typing import NamedTuple

import numpy as np

from corrcusum.auto.explanation.marginal import Marginal, level_and_spread
from corrcusum.auto.explanation.reference import Reference
from corrcusum.auto.explanation.relations import Relations, compare, first_changed
from corrcusum.core.arrays import Floats, column_means

MOST_CHANGES = 5
MOST_COLUMNS = 10
_FEWEST_FOR_CORRELATION = 5
_CLEAR = 6.0  # nats beyond what the number of columns allows for


class Diagnosis(NamedTuple):
    kind: str
    columns: list[int]  # most involved first
    changes: list[tuple[int, int | None, float, float]]  # a, b, before, after
    involved: int  # how many columns; 0 if the rows are too few to be sure of any
    start: int  # among the rows given
    end: int
    strength: float  # nats


def diagnose(
    reference: Reference,
    rows: Floats,
    guess: int,
    alarm: int,
    pairs: list[tuple[int, int]],
    redate: bool,
) -> Diagnosis:
    """`rows` follows the reference, whose last row it repeats first. Other indices skip that row.

    The detector put the start at `guess`, alarmed at `alarm`, and blamed those `pairs`.
    """
    count, hints = len(rows) - 1, list(dict.fromkeys(column for pair in pairs for column in pair))
    found = [
        _in_single_columns(reference, rows[: end + 1], alarm + 1) for end in _ends(alarm, count)
    ]
    end = _end_of_pulse(reference, rows, found[0].columns[0], alarm)
    if end not in _ends(alarm, count):
        found.append(_in_single_columns(reference, rows[: end + 1], alarm + 1))
    marginal = max(found, key=lambda diagnosis: diagnosis.strength)
    related = Diagnosis("correlation", hints, [], 0, guess, count, 0.0)
    rival = 0.0
    if count - guess >= _FEWEST_FOR_CORRELATION:
        relations = compare(reference, rows[guess:], hints)
        start = guess
        if redate and np.abs(relations.z).max() > relations.chance():
            start = first_changed(reference, rows, relations, alarm + 1)
            relations = compare(reference, rows[start:], hints)
        related = in_pairs(relations, pairs, start, count)
        if marginal.columns[0] not in related.columns[:2]:
            rival = relations.involvement().sum() / 8
    # A column that moves alone upsets its own correlations too, so its evidence comes first.
    return marginal if marginal.strength > max(_CLEAR, rival, related.strength / 2) else related


def _ends(alarm: int, count: int) -> list[int]:
    """An event may be over long before the last row."""
    return sorted({min(end, count) for end in (alarm + 2, alarm + 8, alarm + 30, count)})


def _end_of_pulse(reference: Reference, rows: Floats, column: int, alarm: int) -> int:
    """Where a column that left its level came back. With rows of both, it would seem to vary."""
    size = reference.size[column]
    away = rows[alarm + 1 :, column] / size - column_means(reference.rows[-50:, column] / size)
    sums = np.abs(np.nan_to_num(away).cumsum())
    return alarm + 1 + int(np.argmax(sums / np.sqrt(np.arange(1, len(sums) + 1))))


def _in_single_columns(reference: Reference, rows: Floats, latest: int) -> Diagnosis:
    level, spread = level_and_spread(reference, rows, latest)
    found: Marginal
    kind, found = (
        ("level", level) if level.evidence.max() >= spread.evidence.max() else ("spread", spread)
    )
    evidence = found.evidence - np.log(len(found.evidence) * latest)
    ranked = np.argsort(-evidence, kind="stable")
    involved = max(int(np.sum(evidence > max(_CLEAR, evidence.max() / 20))), 1)
    columns, start = ranked[: min(involved, MOST_COLUMNS)], int(found.start[ranked[0]])
    size, changes = reference.size, list[tuple[int, int | None, float, float]]()
    for column in columns[:MOST_CHANGES].tolist():
        first = int(found.start[column])
        x = rows[:, column] / size[column]
        earlier = np.concatenate([reference.rows[:, column] / size[column], x[1 : first + 1]])
        later, wanders = x[first + 1 :], reference.wandering[column]
        if kind == "level":
            before, after = column_means(earlier[-10:] if wanders else earlier), column_means(later)
        else:
            parts = (np.diff(earlier), np.diff(x[first:])) if wanders else (earlier, later)
            before, after = (
                np.sqrt(column_means(np.clip(part - column_means(part), -1e100, 1e100) ** 2))
                for part in parts
            )
        changes.append((column, None, float(before * size[column]), float(after * size[column])))
    return Diagnosis(
        kind, columns.tolist(), changes, involved, start, len(rows) - 1, float(evidence.max())
    )


def in_pairs(relations: Relations, pairs: list[tuple[int, int]], start: int, end: int) -> Diagnosis:
    columns, z, chance = relations.columns, np.abs(relations.z), relations.chance()
    involvement, p = relations.involvement(), len(columns)
    every = p == relations.total  # or else they were picked for having changed
    # Many small changes can be clear together, though no pair is.
    spread_out = (
        (np.sum(z**2) / max(p * (p - 1), 1) - 1) * p / 2 if end - start >= 30 and every else 0.0
    )
    if z.max() > chance or spread_out > _CLEAR:
        lead = int(involvement.argmax())
        first, second = np.triu_indices(p, 1)
        order = np.argsort(-z[first, second], kind="stable")[:MOST_CHANGES]
        floor = min(chance, 0.8 * z.max())
        named = [
            (lead, int(z[lead].argmax())),
            *((int(first[k]), int(second[k])) for k in order if z[first[k], second[k]] >= floor),
        ]
        partners = (z > min(chance, 3)).sum(axis=1)
        touched = (z.max(axis=1) > chance) | (every & (partners > 2 + p / 100))
        involved = max(int(touched.sum()), 2)
        ranked = [
            *named[0],
            *(k for k in np.argsort(-involvement, kind="stable").tolist() if touched[k]),
        ]
    else:  # nothing stands out among all pairs, so go by those that the detector blamed
        places = np.searchsorted(columns, pairs).reshape(-1, 2).tolist()
        named = [(a, b) for a, b in places if z[a, b] > 2.5 or [a, b] == places[0]]
        ranked, involved = (
            [k for pair in places for k in pair],
            2 * any(z[pair] > 3 for pair in named),
        )
    named = list({frozenset(pair): pair for pair in reversed(named)}.values())[::-1]
    named = sorted(named, key=lambda pair: (set(pair) != set(ranked[:2]), -z[pair]))[:MOST_CHANGES]
    changes: list[tuple[int, int | None, float, float]] = [
        (
            int(columns[a]),
            int(columns[b]),
            float(relations.before[a, b]),
            float(relations.after[a, b]),
        )
        for a, b in named
    ]
    chosen = columns[list(dict.fromkeys(ranked))[:MOST_COLUMNS]].tolist()
    return Diagnosis(
        "correlation",
        chosen,
        changes,
        involved,
        start,
        end,
        float(max(z.max() ** 2 - chance**2, 0) / 2),
    )
