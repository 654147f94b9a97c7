"""From one table of many machines to a table of each, as lines of tab-separated text."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from corrcusum.core.errors import InputError, blamed_on, listing, near_match
from corrcusum.core.names import places_of
from corrcusum.reading.formats.opening import open_source
from corrcusum.reading.shape.roles import assign_roles, find_asides
from corrcusum.reading.table import DATES, TIMES, Block, Layout, Place, ReadOptions, Roles, Source
from corrcusum.reading.text.dialect import tab_line


class Lines(NamedTuple):
    """With no machines and no place, they say only that a live stream has no more for now."""

    machines: list[str | None]
    texts: list[str]
    header: str  # empty if the table has none
    place: Place | None


class Splitter:
    """No cell is read as a number here, so that each machine's run sees its own as they were."""

    def __init__(self, by: str, options: ReadOptions, layout: Layout | None) -> None:
        self._by, self._options, self.layout = by, options, layout

    def lines(self, path: str, is_last: bool, skip_to: Place | None) -> Iterator[Lines]:
        # It is read as a log, since no times are read here that could tell a second table.
        options = replace(self._options, growing=self._options.growing and is_last, followed=True)
        with ExitStack() as stack, blamed_on(path):
            source = open_source(path, options, self.layout, stack, skip_to)
            if not isinstance(source, Source):
                return
            if (layout := source.layout) is not self.layout:
                layout.asides, layout.unsettled = find_asides(source, options, None), None
            names = assign_roles(layout, options, source.sample).names
            layout.key_columns = [self._key(list(map(str, names)), source)]
            self.layout, left = layout, options.max_rows
            for block in source.read(
                Roles(names, [], layout.key_columns, list(range(layout.width)), apart=True)
            ):
                yield self._of(block if left is None else block.part(np.s_[:left]))
                if left is not None and (left := left - len(block.values)) <= 0:
                    return

    @property
    def options(self) -> ReadOptions:
        """For reading one machine's lines. They keep its name's column, so that numbers hold."""
        options, layout = self._options, self.layout or Layout(key_columns=[0])
        (key,) = layout.key_columns
        return replace(
            options,
            delimiter="\t",
            decimal=layout.decimal or options.decimal,
            encoding="utf-8",
            header=layout.header is not None,
            exclude=(*options.exclude, (layout.header and layout.header[key]) or str(key + 1)),
            sheet=None,
            transpose=False,
            skip_rows=0,
            max_rows=None,
        )

    def _key(self, names: list[str], source: Source) -> int:
        (key,) = places_of([self._by], names)
        if key is None:
            raise InputError(
                f"--by: there is no column '{self._by}'{near_match(self._by, names[:5000])}; give "
                f"one of {listing(names)}, or the word file"
            )
        values = source.sample.numbers[:, key]
        is_reading = np.nansum(values % 1) > 0 and len(np.unique(values)) > len(values) / 2
        if is_reading or dict(source.layout.asides).get(key) in (DATES, TIMES):
            what = "readings" if is_reading else "times"
            raise InputError(f"--by: {names[key]} has {what}, and not the names of machines")
        return key

    def _of(self, block: Block) -> Lines:
        assert self.layout
        texts = [(text or "").replace("\n", " ").replace('"', "'") for text in block.keys or ()]
        header = self.layout.header and [*self.layout.header, *map(str, block.columns or ())]
        if block.columns:  # which a later header has added
            mark = self.layout.decimal or "."
            added = (tab_line(list(map(repr, x))).replace(".", mark) for x in block.values.tolist())
            texts = [f"{text}\t{more}" for text, more in zip(texts, added)]
        return Lines(block.labels or [], texts, tab_line(header or []), block.place)
