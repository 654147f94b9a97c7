"""For a log that has a line only when a value changes: each value holds until its next line."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from corrcusum.core.arrays import Floats, widened
from corrcusum.core.names import Name
from corrcusum.reading.table import Block

_HOME_ASSISTANT = {"entity_id", "state"}
_HOME_ASSISTANT_TIMES = {"last_changed", "last_updated"}
_SAMPLES_PER_STRETCH = 10
_LONGEST_HOLD = 1000  # stretches with no line at all, after which the logger must be off


def logs_only_changes(header: Sequence[Name] | None) -> bool:
    """Whether this is the header of Home Assistant's history."""
    names = set(header or ())
    return names >= _HOME_ASSISTANT and not names.isdisjoint(_HOME_ASSISTANT_TIMES)


def evenly_sampled(blocks: Iterable[Block], step: float, origin: float) -> Iterator[Block]:
    """Give the row that is in force at evenly spaced moments of each stretch of time.

    The mean of those weighs each value by how long it held. The last row is taken to hold to the
    end of its stretch. Stretches are `step` seconds long, and one begins at `origin`.
    """
    spacing = step / _SAMPLES_PER_STRETCH

    def first_sample_from(times: Floats) -> Floats:
        return np.ceil((times - origin) / spacing - 0.5)

    def samples(rows: Block, stops: Floats) -> Block:
        """Repeat each row at the samples from its own time up to the one numbered in `stops`."""
        assert rows.times is not None
        firsts = first_sample_from(rows.times)
        most = _LONGEST_HOLD * _SAMPLES_PER_STRETCH
        counts = np.clip(stops - firsts, 0, most).astype(int)
        sources = np.repeat(np.arange(len(counts)), counts)
        numbers = firsts[sources] + np.arange(len(sources)) - (counts.cumsum() - counts)[sources]
        labels = rows.labels and [rows.labels[i] for i in sources.tolist()]
        times = origin + (numbers + 0.5) * spacing
        return Block(rows.values[sources], labels, times, columns=rows.columns)

    last: Block | None = None
    for block in blocks:
        if block.times is None or not len(block.values):
            yield block
            continue
        block = block.where(np.isfinite(block.times))
        assert block.times is not None
        if not len(block.times):
            continue
        if last:
            values = widened(last.values, block.values.shape[1], np.nan)
            last = last._replace(values=values, columns=block.columns)
            yield samples(last, first_sample_from(block.times[:1]))
        yield samples(block.part(slice(-1)), first_sample_from(block.times[1:]))
        last = block.part(slice(-1, None))
    if last and last.times is not None:
        yield samples(last, ((last.times - origin) // step + 1) * _SAMPLES_PER_STRETCH)
