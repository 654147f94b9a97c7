"""The part of the data that shows a change, small enough to keep and to draw."""

from typing import Any

import numpy as np

from corrcusum.auto.explanation.reference import Reference
from corrcusum.auto.explanation.relations import compare
from corrcusum.core.arrays import Floats

_SERIES, _MATRIX = 5, 8


def excerpt(
    reference: Reference, rows: Floats, length: int, columns: list[int]
) -> tuple[list[int], dict[str, Any]]:
    """The columns to draw, and their correlations with their closest partners.

    `rows` has one row before the change, which lasts for `length`. The names are column numbers.
    """
    # A short event has too few rows of its own for a correlation.
    relations = compare(reference, rows[: max(length, 30) + 1], columns)
    lead = np.searchsorted(relations.columns, columns[0])
    closest = np.argsort(-np.abs(relations.before[lead]), kind="stable")[:_MATRIX]
    chosen = list(dict.fromkeys([*columns, *relations.columns[closest].tolist()]))[:_MATRIX]
    block = np.ix_(*[np.searchsorted(relations.columns, chosen)] * 2)
    return chosen[: max(min(len(columns), _SERIES), 2)], {
        "names": chosen,
        "wandering": reference.wandering[chosen].tolist(),
        "before": relations.before[block].round(2).tolist(),
        "after": relations.after[block].round(2).tolist(),
    }


def listed(values: Floats) -> list[float | None]:
    return [float(f"{x:.7g}") if np.isfinite(x) else None for x in values.tolist()]
