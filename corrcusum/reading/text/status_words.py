"""Words that a logger writes in place of a reading."""

import re
from collections.abc import Sequence

import numpy as np

from corrcusum.core.errors import listing
from corrcusum.core.notes import CHOICE, warn
from corrcusum.reading.table import Sample
from corrcusum.reading.text.cells import is_date

_NO_READING = re.compile(
    r"no (data|value|reading|signal|sample)|not (available|connected)|i/o timeout|bad input"
    r"|comm fail|pt created|undefined",
    re.IGNORECASE,
)


def find_status_words(sample: Sample, header: Sequence[str] | None) -> list[str]:
    """The words in columns that are more words than numbers, and yet hold readings."""
    present, found = np.isfinite(sample.numbers), []
    for i in np.flatnonzero(sample.text.sum(axis=0) > present.sum(axis=0)).tolist():
        words = sorted({cell.strip() for cell in sample.some_text(i, 1000)})
        readings = len(np.unique(sample.numbers[present[:, i], i]))
        if len(words) > 4 or any(is_date(word) or re.search(r"\d", word) for word in words):
            continue
        if readings >= 5 or all(map(_NO_READING.fullmatch, words)):
            warn(
                f"column {header[i] if header else i + 1}: taking "
                f"{listing(map(repr, words))} as missing",
                CHOICE,
            )
            found += words
    return found
