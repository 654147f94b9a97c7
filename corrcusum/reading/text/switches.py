"""Words that stand for the two positions of a switch."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from corrcusum.reading.table import Sample

_PAIRS = """off/on no/yes false/true n/y f/t closed/open close/open stopped/running stop/run
low/high inactive/active disabled/enabled down/up idle/running ok/fault ok/alarm normal/alarm
aus/ein"""
_WORDS = [pair.split("/") for pair in _PAIRS.split()]
_POSITIONS = {word: float(k) for pair in _WORDS for k, word in enumerate(pair)}


def position(cell: str) -> float | None:
    return _POSITIONS.get(cell.strip().lower())


def alternatives(cells: Iterable[str]) -> list[str]:
    """The commonest position in a column, and the words that it is paired with."""
    found = Counter(cell.strip().lower() for cell in cells if position(cell) is not None)
    usual = max(found, key=lambda word: found[word], default=None)
    return sorted({word for pair in _WORDS if usual in pair for word in pair})


def find_switches(sample: Sample, among: Iterable[int]) -> list[int]:
    """Those of the columns that have no readings, and whose words are nearly all of one pair."""
    found = []
    for i in among:
        words = [cell.strip().lower() for cell in sample.some_text(i, 1000)]
        if words and np.isin(sample.numbers[~np.isnan(sample.numbers[:, i]), i], (0, 1)).all():
            most = max(sum(word in pair for word in words) for pair in _WORDS)
            found += [i] * (most >= 0.9 * len(words))
    return found


def with_positions(sample: Sample, switches: Iterable[int]) -> Sample:
    for i in switches:
        for row in np.flatnonzero(sample.text[:, i]).tolist():
            if (value := position(sample.cell(row, i))) is not None:
                sample.numbers[row, i], sample.text[row, i] = value, False
    return sample
