"""With no fit to go by: which kind of change explains some rows best, in which columns, and when.

Throughout, `rows` follows the reference, whose last row it repeats first. Places skip that row.
"""

import numpy as np

from corrcusum.auto.explanation.findings import (
    CLEAR_NATS,
    MOST_CHANGES,
    MOST_COLUMNS,
    Diagnosis,
    Difference,
)
from corrcusum.auto.explanation.marginal import level_and_spread
from corrcusum.auto.explanation.overall import overall_change
from corrcusum.auto.explanation.pair_changes import diagnose_overall, diagnose_pairs
from corrcusum.auto.explanation.reference import Reference
from corrcusum.auto.explanation.relations import FEWEST_ROWS, compare, first_changed
from corrcusum.core.arrays import Floats, column_means

_ENDS_TRIED = (2, 8, 30)  # rows from the alarm: an event may be over long before the last row
_LEVEL_ROWS = 50  # that give the level which a pulse comes back to
_WANDERING_LEVEL_ROWS = 10  # that give the level which a wandering column had
_MINOR_DIVISOR = 20  # a column with less than the leading one's evidence over this is not involved
_LARGEST = 1e100  # so that its square is finite


def diagnose(
    reference: Reference,
    rows: Floats,
    guess: int,
    alarm: int,
    pairs: list[tuple[int, int]],
    redate: bool,
) -> Diagnosis:
    """Weigh a change in single columns against one in correlations, and return the likelier.

    The detector put the start at `guess`, alarmed at `alarm`, and blamed those `pairs`. With
    `redate`, the start of a change in correlation is looked for afresh.
    """
    count = len(rows) - 1
    hints = list(dict.fromkeys(column for pair in pairs for column in pair))
    single = _best_in_single_columns(reference, rows, alarm)
    if count - guess < FEWEST_ROWS:
        undecided = Diagnosis("correlation", hints, [], 0, guess, count, 0.0)
        return single if single.strength > CLEAR_NATS else undecided

    start = guess
    relations = compare(reference, rows[start:], hints)
    if redate and relations.has_clear_change():
        start = first_changed(reference, rows, relations, alarm + 1)
        relations = compare(reference, rows[start:], hints)
    related = diagnose_pairs(relations, pairs, start, count)
    overall = overall_change(reference, rows[start:])
    if overall:
        related = diagnose_overall(overall, start, count, related.strength)

    # A column that moves alone upsets its own correlations too, so its evidence counts double.
    to_beat = max(CLEAR_NATS, related.strength / 2)
    if single.columns[0] not in related.columns[:2]:
        # Each pair is counted from both ends, and half of a squared z is in nats.
        all_pairs = relations.involvement().sum() / 4
        to_beat = max(to_beat, all_pairs / 2)
    return single if single.strength > to_beat else related


def _best_in_single_columns(reference: Reference, rows: Floats, alarm: int) -> Diagnosis:
    """Try several ends for the change, and return the diagnosis with the most evidence."""
    count = len(rows) - 1

    def ending_at(end: int) -> Diagnosis:
        return _in_single_columns(reference, rows[: end + 1], alarm + 1)

    ends = sorted({count, *(min(alarm + later, count) for later in _ENDS_TRIED)})
    tried = [ending_at(end) for end in ends]
    end_of_pulse = _end_of_pulse(reference, rows, tried[0].columns[0], alarm)
    if end_of_pulse not in ends:
        tried.append(ending_at(end_of_pulse))
    return max(tried, key=lambda diagnosis: diagnosis.strength)


def _end_of_pulse(reference: Reference, rows: Floats, column: int, alarm: int) -> int:
    """Find where a column that left its level came back. With rows of both, it seems to vary."""
    size = reference.size[column]
    level = column_means(reference.rows[-_LEVEL_ROWS:, column] / size)
    sums = np.abs(np.nan_to_num(rows[alarm + 1 :, column] / size - level).cumsum())
    return alarm + 1 + int(np.argmax(sums / np.sqrt(np.arange(1, len(sums) + 1))))


def _in_single_columns(reference: Reference, rows: Floats, candidates: int) -> Diagnosis:
    """Diagnose a level or a spread that began at one of the first `candidates` rows."""
    level, spread = level_and_spread(reference, rows, candidates)
    is_level = level.evidence.max() >= spread.evidence.max()
    found = level if is_level else spread
    evidence = found.evidence - np.log(len(found.evidence) * candidates)  # for the many tries
    ranked = np.argsort(-evidence, kind="stable")
    involved = max(int(np.sum(evidence > max(CLEAR_NATS, evidence.max() / _MINOR_DIVISOR))), 1)
    columns = ranked[: min(involved, MOST_COLUMNS)].tolist()
    changes = [
        _difference(reference, rows, column, int(found.start[column]), is_level)
        for column in columns[:MOST_CHANGES]
    ]
    return Diagnosis(
        kind="level" if is_level else "spread",
        columns=columns,
        changes=changes,
        involved=involved,
        start=int(found.start[ranked[0]]),
        end=len(rows) - 1,
        strength=float(evidence.max()),
    )


def _difference(
    reference: Reference, rows: Floats, column: int, start: int, is_level: bool
) -> Difference:
    """Measure one column's level or spread, before `start` and from then on."""
    size = reference.size[column]
    wanders = reference.wandering[column]
    x = rows[:, column] / size
    earlier = np.concatenate([reference.rows[:, column] / size, x[1 : start + 1]])
    later = x[start + 1 :]
    if is_level:
        before = column_means(earlier[-_WANDERING_LEVEL_ROWS:] if wanders else earlier)
        after = column_means(later)
    else:
        before = _deviation(np.diff(earlier) if wanders else earlier)
        after = _deviation(np.diff(x[start:]) if wanders else later)
    return Difference(column, None, float(before * size), float(after * size))


def _deviation(x: Floats) -> Floats:
    return np.sqrt(column_means(np.clip(x - column_means(x), -_LARGEST, _LARGEST) ** 2))
