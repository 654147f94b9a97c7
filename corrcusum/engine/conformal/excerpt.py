"""What a report draws of a change in correlation.

It has the keys of any excerpt that give a series: `names`, `series`, `labels` and `first_row`. Its
one series is the mean correlation that has changed. It also has `heatmaps`:

    names          of the columns that are drawn, in an order in which groups show
    named          how many of those, at the start, the alarm has named
    total          how many columns there are
    before, since  their correlations in hundredths, or None where one is not known
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy  # which loads `cluster`, a slow import, only when that is first used

from corrcusum.core.arrays import Floats, Ints, thinned, zeroed
from corrcusum.core.names import Name
from corrcusum.engine.conformal.change import Change, mean_by_batch
from corrcusum.engine.conformal.wording import Wording
from corrcusum.paper.conformal.diagnosis import APART

_MOST_DRAWN = 120  # columns
_MOST_ROWS = 2000  # of the series


def excerpt_of(
    change: Change, wording: Wording, names: Sequence[Name], labels: list[str | None]
) -> dict[str, Any]:
    """`labels` are those of the rows from the first batch to the last."""
    rows = change.rows
    first = int(rows.numbers[0, 0])
    everything = np.ones(len(names), dtype=bool)
    sides = change.sides if wording.columns else (everything, everything)
    series = np.full(len(labels), np.nan)
    series[rows.numbers - first] = mean_by_batch(rows.unit, rows.usable, *sides)[:, None]
    left_off = max(min(len(labels) - _MOST_ROWS, (change.first_row - first) // 2), 0)

    order = _order(zeroed(wording.before), zeroed(wording.since), wording.columns)
    block = np.ix_(order, order)
    return {
        "names": [_caption(change.finding.kind, len(wording.columns))],
        "series": [[None if np.isnan(x) else round(x, 2) for x in series[left_off:].tolist()]],
        "labels": labels[left_off:],
        "first_row": first + left_off,
        "heatmaps": {
            "names": [names[j] for j in order],
            "named": int(np.isin(order, wording.columns).sum()),
            "total": len(names),
            "before": _in_hundredths(wording.before[block]),
            "since": _in_hundredths(wording.since[block]),
        },
    }


def _caption(kind: str, named: int) -> str:
    if not named:
        return "The mean correlation among all columns, in each batch"
    if kind == APART:
        return f"{'Its' if named == 1 else 'Their'} mean correlation with the others, in each batch"
    return f"Their {'mean ' if named > 2 else ''}correlation, in each batch"


def _order(before: Floats, since: Floats, named: list[int]) -> Ints:
    """Put the named columns first, and each other beside its like. Of many, take a sample."""
    most_named = _MOST_DRAWN // 2 if len(before) > _MOST_DRAWN else _MOST_DRAWN
    first = thinned(np.array(named, dtype=int), most_named)
    others = thinned(np.setdiff1d(np.arange(len(before)), named), _MOST_DRAWN - len(first))
    if len(others) > 2:
        block = np.ix_(others, others)
        distances = 1 - (before[block] + since[block]) / 2
        hierarchy = scipy.cluster.hierarchy
        condensed = distances[np.triu_indices(len(others), 1)]
        tree = hierarchy.linkage(condensed, "average", optimal_ordering=True)
        others = others[hierarchy.leaves_list(tree)]
    return np.concatenate([first, others])


def _in_hundredths(matrix: Floats) -> list[list[int | None]]:
    return [[None if np.isnan(r) else round(100 * r) for r in line] for line in matrix.tolist()]
