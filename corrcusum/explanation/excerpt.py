"""The part of the data that shows a change, small enough to keep and to draw."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from corrcusum.arrays import Floats
from corrcusum.explanation.diagnosis import Diagnosis
from corrcusum.explanation.reference import Reference
from corrcusum.explanation.relations import compare
from corrcusum.names import Name

_SERIES, _MATRIX, _ROWS_BEFORE = 5, 8, 200


def excerpt(
    reference: Reference,
    rows: Floats,
    labels: Sequence[str | None],
    first: int,
    diagnosis: Diagnosis,
    names: Sequence[Name],
) -> dict[str, Any]:
    """`rows` starts with the last of the reference.

    `labels` ends with theirs, and `first` is the number of the next.
    """
    # A short event has too few rows of its own for a correlation.
    end = min(max(diagnosis.end, diagnosis.start + 30), len(rows) - 1)
    relations = compare(reference, rows[diagnosis.start : end + 1], diagnosis.columns)
    lead = np.searchsorted(relations.columns, diagnosis.columns[0])
    partners = relations.columns[
        np.argsort(-np.abs(relations.before[lead]), kind="stable")[:_MATRIX]
    ]
    chosen = list(dict.fromkeys([*diagnosis.columns, *partners.tolist()]))[:_MATRIX]
    block = np.ix_(*[np.searchsorted(relations.columns, chosen)] * 2)
    shown = chosen[: max(min(len(diagnosis.columns), _SERIES), 2)]
    earlier = reference.rows[-max(_ROWS_BEFORE - diagnosis.start, 1) :, shown]
    values = np.vstack([earlier, rows[1:, shown]])
    return {
        "first_row": first - len(earlier),
        "end_row": first + end - 1,
        "labels": ([None] * len(values) + list(labels))[-len(values) :],
        "names": [names[i] for i in chosen],
        "series": [
            [float(f"{x:.7g}") if np.isfinite(x) else None for x in column]
            for column in values.T.tolist()
        ],
        "wandering": reference.wandering[chosen].tolist(),
        "before": relations.before[block].round(2).tolist(),
        "after": relations.after[block].round(2).tolist(),
    }
