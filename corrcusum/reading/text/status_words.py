"""Words that a logger writes in place of a reading."""

import re
from collections.abc import Sequence

import numpy as np

from corrcusum.core.errors import listing
from corrcusum.core.notes import CHOICE, warn
from corrcusum.reading.table import Sample

_NO_READING = re.compile(
    r"no (data|value|reading|signal|sample)|not (available|connected)|i/o timeout|bad input"
    r"|comm fail|pt created|undefined",
    re.IGNORECASE,
)
_MOST_WORDS = 4
_FEWEST_READINGS = 5  # different ones, to show that a column of unknown words is a sensor's


def find_status_words(sample: Sample, header: Sequence[str] | None) -> list[str]:
    """Find the words in columns that are more words than numbers, and yet hold readings."""
    present = np.isfinite(sample.numbers)
    found = []
    for i in np.flatnonzero(sample.text.sum(axis=0) > present.sum(axis=0)).tolist():
        words = sorted({cell.strip() for cell in sample.some_text(i, len(present))})
        if len(words) > _MOST_WORDS or any(re.search(r"\d", word) for word in words):
            continue
        readings = len(np.unique(sample.numbers[present[:, i], i]))
        if readings >= _FEWEST_READINGS or all(map(_NO_READING.fullmatch, words)):
            name = header[i] if header else i + 1
            warn(f"column {name}: taking {listing(map(repr, words))} as missing", CHOICE)
            found += words
    return found
