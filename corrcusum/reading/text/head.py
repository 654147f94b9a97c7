"""Reads the first lines of a stream: enough to decide its layout from, and no more."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from corrcusum.reading.text.cells import is_number
from corrcusum.reading.text.one_line import Line, as_text

# The head is complete once it has as many lines and more characters than one of these pairs.
_ENOUGH = ((1000, -1), (100, 100_000), (24, 2_000_000), (12, 10_000_000))
_FEW_LINES = 10  # which are too few to decide from, when a signal stops the run


class Head(NamedTuple):
    """The first lines, and the way to the others."""

    lines: list[Line]
    first_number: int  # of the first of them, in messages
    rest: list[Line]  # lines beyond them, which have been read already
    blocks: Iterator[Sequence[Line]]  # and all that follow those
    ended: bool  # whether the stream has no more

    @property
    def texts(self) -> list[str]:
        return list(map(as_text, self.lines))

    def lines_from(self, start: int) -> Iterator[Sequence[Line]]:
        """Return the whole stream from one of the head's lines on."""
        return chain([self.lines[start:] + self.rest], self.blocks)


def read_head(
    blocks: Iterator[Sequence[Line]],
    first_number: int,
    skip_rows: int,
    replayed: list[Line],
    is_enough: Callable[[list[Line]], bool],
    keeps_rows: bool,
) -> Head:
    """Read a stream's head, after `skip_rows` lines.

    `replayed` has the lines of an earlier run that were too few to decide from, which come first.
    When a live stream is idle, `is_enough` is asked whether the lines so far will do, since to
    wait for more could delay an alarm. `keeps_rows` says that the run has a state for them.
    """
    blocks = _skipping(blocks, skip_rows)
    lines = list(replayed)
    try:
        rest, ended = _gather(lines, blocks, is_enough)
    except KeyboardInterrupt as signal:
        if not (keeps_rows and len(lines) > _FEW_LINES):
            raise
        # A pipe will not give these lines again, so they are read before the signal is passed on.
        rest = []
        ended = False
        blocks = _raising(signal)
    count = len(replayed)
    is_same_file_grown = list(map(as_text, lines[count : 2 * count])) == _without_headings(replayed)
    if is_same_file_grown:
        return Head(replayed + lines[2 * count :], first_number + skip_rows, rest, blocks, ended)
    return Head(lines, first_number + skip_rows - count, rest, blocks, ended)


def _gather(
    head: list[Line], blocks: Iterator[Sequence[Line]], is_enough: Callable[[list[Line]], bool]
) -> tuple[list[Line], bool]:
    """Add lines to the head. Return those read beyond it, and whether the stream has ended."""
    earlier_headings = set(map(as_text, head)) - set(_without_headings(head))
    characters = 0
    lines_when_last_asked = 0
    for lines in blocks:
        for place, line in enumerate(lines):
            text = as_text(line)
            head.append("" if text in earlier_headings else line)
            characters += len(text)
            if any(len(head) >= count and characters > size for count, size in _ENOUGH):
                return list(lines[place + 1 :]), False
        is_idle = not lines
        if is_idle and len(head) > lines_when_last_asked:
            lines_when_last_asked = len(head)
            if is_enough(head):
                return [], False
    return [], True


def _raising(error: BaseException) -> Iterator[Sequence[Line]]:
    yield []
    raise error


def _skipping(blocks: Iterator[Sequence[Line]], count: int) -> Iterator[Sequence[Line]]:
    """Leave out the first lines. An empty block, which says that a stream is idle, stays."""
    for lines in blocks:
        if len(lines) > count or not lines:
            yield lines[count:] if count else lines
        count = max(count - len(lines), 0)


def _without_headings(lines: list[Line]) -> list[str]:
    """Return the lines' texts, with a blank for each that has no number.

    >>> _without_headings(["flow,head", "1.5,20"])
    ['', '1.5,20']
    """
    texts = map(as_text, lines)
    return [text if any(map(is_number, re.split(r"[\s,;|]", text))) else "" for text in texts]
