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
_PAIR_SHARE = 0.9  # of a switch's words


def position(cell: str) -> float | None:
    """Return 0 or 1 for a word such as OFF or ON, and None for any other."""
    return _POSITIONS.get(cell.strip().lower())


def alternatives(cells: Iterable[str]) -> list[str]:
    """Return the commonest position in a column, and the words that it is paired with."""
    found = Counter(cell.strip().lower() for cell in cells if position(cell) is not None)
    usual = max(found, key=lambda word: found[word], default=None)
    return sorted({word for pair in _WORDS if usual in pair for word in pair})


def find_switches(sample: Sample, among: Iterable[int]) -> list[int]:
    """Return those of the columns that have no readings, and nearly all words of one pair."""
    found = []
    for i in among:
        words = [cell.strip().lower() for cell in sample.some_text(i, 1000)]
        numbers = sample.numbers[~np.isnan(sample.numbers[:, i]), i]
        if not words or not np.isin(numbers, (0, 1)).all():
            continue
        of_one_pair = max(sum(word in pair for word in words) for pair in _WORDS)
        if of_one_pair >= _PAIR_SHARE * len(words):
            found.append(i)
    return found


def with_positions(sample: Sample, switches: Iterable[int]) -> Sample:
    """Turn the words of those columns into numbers, in place."""
    for i in switches:
        for row in np.flatnonzero(sample.text[:, i]).tolist():
            value = position(sample.cell(row, i))
            if value is not None:
                sample.numbers[row, i] = value
                sample.text[row, i] = False
    return sample
