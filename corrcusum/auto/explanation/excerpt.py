"""The part of the data that shows a change, small enough to keep and for a report to draw.

An excerpt is a dictionary of JSON values, as events.jsonl stores it:

    first_row, end_row   the first row that is drawn, and the last that is compared
    labels               of the rows that are drawn
    names, wandering     the columns of the matrices, and which were compared by their steps
    before, after        their correlations
    series               the values of the first few of those columns
    bands                with a fit, the low, expected and high values of each, or None
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from corrcusum.auto.conditioning.kinds import COUNTER
from corrcusum.auto.conditioning.units import NO_LEADER
from corrcusum.auto.explanation.reference import Reference
from corrcusum.auto.explanation.relations import compare
from corrcusum.auto.explanation.scene import Scene
from corrcusum.core.arrays import Floats
from corrcusum.core.names import Name
from corrcusum.core.rows import Rows

_MOST_SERIES = 5
_FEWEST_SERIES = 2
_MATRIX_COLUMNS = 8
_FEWEST_ROWS = 30  # that are compared: a short event has too few of its own for a correlation
_BAND_SCALES = 3  # on each side of the expected value


class _Matrices(NamedTuple):
    columns: list[int]
    drawn: list[int]  # the first few of them
    values: dict[str, Any]


def of_rows(
    reference: Reference,
    changed: Floats,
    span: range,
    columns: list[int],
    drawn: Rows,
    names: Sequence[Name],
) -> dict[str, Any]:
    """Make the excerpt of a change in the rows numbered `span`, where there is no fit.

    `changed` begins with the row before the change, and `drawn` are the rows to draw.
    """
    matrices = _matrices(reference, changed, len(span), columns)
    return {
        "names": [names[j] for j in matrices.columns],
        **matrices.values,
        "first_row": drawn.first,
        "end_row": span.start + max(len(span), _FEWEST_ROWS) - 1,
        "labels": drawn.label_texts(),
        "series": [_listed(drawn.values[:, j]) for j in matrices.drawn],
    }


def of_scene(scene: Scene, columns: list[int], start: int, stop: int) -> dict[str, Any]:
    """Make the excerpt of a change in those rows of a scene. The first column gets a band."""
    start = max(start, 1)
    changed = scene.with_row_before(start, len(scene.x))
    matrices = _matrices(scene.reference(start), changed, stop - start, columns)
    return {
        "names": [_caption(scene, j) for j in matrices.columns],
        **matrices.values,
        "first_row": scene.first_row,
        "end_row": scene.first_row + max(stop, start + _FEWEST_ROWS) - 1,
        "labels": scene.labels,
        "series": [_listed(scene.natural(scene.x, j)) for j in matrices.drawn],
        "bands": [_band(scene, j) if j == columns[0] else None for j in matrices.drawn],
    }


def _matrices(reference: Reference, changed: Floats, length: int, columns: list[int]) -> _Matrices:
    """Compare the columns' correlations, and fill up with the first one's closest partners."""
    relations = compare(reference, changed[: max(length, _FEWEST_ROWS) + 1], columns)
    lead = np.searchsorted(relations.columns, columns[0])
    closest = np.argsort(-np.abs(relations.before[lead]), kind="stable")[:_MATRIX_COLUMNS]
    chosen = list(dict.fromkeys([*columns, *relations.columns[closest].tolist()]))[:_MATRIX_COLUMNS]
    places = np.searchsorted(relations.columns, chosen)
    block = np.ix_(places, places)
    values = {
        "wandering": reference.wandering[chosen].tolist(),
        "before": relations.before[block].round(2).tolist(),
        "after": relations.after[block].round(2).tolist(),
    }
    series_count = max(min(len(columns), _MOST_SERIES), _FEWEST_SERIES)
    return _Matrices(chosen, chosen[:series_count], values)


def _band(scene: Scene, column: int) -> list[list[float | None]] | None:
    if not scene.partners(column):
        return None
    half_width = _BAND_SCALES * scene.fit.regression.scale[column] * scene.fit.spread[column]
    lines = [scene.expected[:, column] + side * half_width for side in (-1, 0, 1)]
    return [_listed(scene.units.natural(line, column)) for line in lines]


def _caption(scene: Scene, column: int) -> Name:
    units = scene.units
    if not units.turn[column]:
        return scene.name(column) if units.kind(column) == COUNTER else scene.names[column]
    leader = int(units.leader[column])
    if leader == NO_LEADER:
        origin = f"{units.centre[column] % units.turn[column]:.3g}"
    else:
        origin = scene.name(leader)
    return f"{scene.name(column)}, as an angle from {origin}"


def _listed(values: Floats) -> list[float | None]:
    return [float(f"{x:.7g}") if np.isfinite(x) else None for x in values.tolist()]
