"""`--transpose` for text: turns one variable a line into one row a line."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from corrcusum.core import limits
from corrcusum.core.errors import InputError
from corrcusum.reading.text.cells import is_number
from corrcusum.reading.text.dialect import find_delimiter, split
from corrcusum.reading.text.one_line import Line, as_text, is_comment, plain_cells

_BLOCK_CELLS = 200_000
_PROBED_CELLS = 50  # of each line, to see if it is mostly numbers


def transposed(blocks: Iterable[Sequence[Line]], delimiter: str | None) -> Iterator[Sequence[Line]]:
    """Yield the same cells with one line for each column, separated by tabs.

    Only the text is held, and its cells are split off a few rows at a time.
    """
    lines: list[str] = []
    size = 0
    for block in blocks:
        texts = list(map(as_text, block))
        lines += texts
        size += sum(map(len, texts))
        limits.check(size, limits.TRANSPOSED_CHARACTERS, "characters in a file to transpose")
    lines = _variables(lines, delimiter or find_delimiter(lines))
    if not lines:
        return
    step = max(_BLOCK_CELLS // len(lines), 1)
    rows = lines[0].count("\t") + 1
    for _ in range(0, rows, step):
        columns = []
        for i, line in enumerate(lines):
            cells = line.split("\t", step)
            lines[i] = cells.pop() if len(cells) > step else ""
            columns.append(cells)
        yield ["\t".join(row) for row in zip(*columns)]


def _variables(lines: list[str], delimiter: str) -> list[str]:
    """Return the lines that are part of the table, with tabs between their cells."""
    widths = []
    numeric = []  # the share of each line's cells
    for i, line in enumerate(lines):
        cells = [] if is_comment(line) else split(line, delimiter)
        lines[i] = as_text(plain_cells(cells))
        probe = cells[:: len(cells) // _PROBED_CELLS + 1]
        widths.append(len(cells))
        numeric.append(sum(map(is_number, probe)) / max(len(probe), 1))
    counts = Counter(width for width, share in zip(widths, numeric) if share)
    width = max(counts, key=lambda width: width * counts[width], default=0)
    for number, (own, share) in enumerate(zip(widths, numeric), 1):
        if own != width and share > 0.5:
            raise InputError(f"line {number}: it has {own} fields, and the others {width}")
    kept = [line for line, own in zip(lines, widths) if own == width > 0]
    # A title may be padded to the full width, and so may the blank line below it. Any other
    # empty line is a variable that was never recorded, and keeps its place.
    start = next((i for i, line in enumerate(kept) if line.partition("\t")[2].strip()), 0)
    return kept[start:] if "".join(kept[:start]).strip() else kept
