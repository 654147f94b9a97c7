"""One cell of text: a number, a missing value, a date, or other text."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from corrcusum.core.arrays import Floats, Mask

MISSING = frozenset(
    ["", "-", "--", "---", "–", "—", "?", ".", "na", "n/a", "n.a.", "n.a", "nan", "null", "none",
     "nil", "nat", "<na>", "missing", "\\n", "#n/a", "#na", "#nv", "#n/a n/a", "#div/0!",
     "#value!", "#num!", "#ref!", "#name?", "#null!", "1.#inf", "-1.#inf", "1.#qnan", "-1.#ind",
     "∞", "-∞"]
)  # fmt: skip

SCALE_WORDS = {
    "K": 1e3, "k": 1e3, "Mil": 1e6, "M": 1e6, "Bil": 1e9, "G": 1e9, "Tri": 1e12, "Quadr": 1e15,
}  # fmt: skip
_SHORTENED = re.compile(rf"(\S*\d |\S+\d)({'|'.join(SCALE_WORDS)})")

_TIDY = str.maketrans(
    dict.fromkeys("−–", "-") | dict.fromkeys("\xa0\u202f\u2009'’", " ") | dict.fromkeys("$€£¥₹")
)
_EXPONENT = r"(?:[eEdD][-+]?\d+)?"
_NUMBER = {
    point: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        + _EXPONENT
    )
    # With no evidence for either mark, a comma is not guessed at.
    for point, mark, group in [(".", ".", ", "), (",", ",", ". "), (None, ".", " ")]
}
_DATE = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{2,4}|\d{4}[-/]\d{1,2}(?!\d)|\d{1,2}/\d{4}|\d:\d\d|\d{8}T\d"
    r"|\d{4}[- ]?[QWM]\d|Q\d[- ]\d{4}|\d年"
    r"|(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-/., ]+\d",
    re.IGNORECASE,
)
_LONGEST_DATE = 45  # characters; a longer cell is a sentence that mentions one
_LONGEST_WEEKDAY = 12  # characters that may come before it


class CellReader:
    """Reads cells with one decimal mark. `na` has further words or numbers that mean "missing"."""

    def __init__(self, decimal: str | None = ".", na: Iterable[str] = ()) -> None:
        self.decimal = decimal
        self.missing = MISSING | {code.strip().lower() for code in na}
        spelled = (parse_number(code, mark) for code in na for mark in (None, ","))
        self.codes = [code for code in spelled if code is not None]

    def __call__(self, cell: str) -> float | None:
        """Return the value, or NaN if it is missing, or None if the cell is text."""
        if cell.strip().lower() in self.missing:
            return math.nan
        value = parse_number(cell, self.decimal)
        if value is None:
            value = _parse_shortened(cell, self.decimal)
        return math.nan if value in self.codes else value

    def read_all(self, cells: Sequence[str]) -> tuple[Floats, Mask]:
        """Return the values, with NaN for text too, and which cells are text."""
        if self.decimal != "," and not self.codes and "_" not in "".join(cells):
            with suppress(ValueError):  # the quick way, for when all are plain numbers
                return np.array(list(map(float, cells))), np.zeros(len(cells), dtype=bool)
        values = [self(cell) for cell in cells]
        return np.array(values, dtype=float), np.array([value is None for value in values])


def parse_number(cell: str, decimal: str | None) -> float | None:
    """Read a number with that decimal mark, however it is dressed up, or return None.

    >>> parse_number("1.234,5", ","), parse_number("50%", "."), parse_number("$(3)", ".")
    (1234.5, 0.5, -3.0)
    """
    python_would_misread = "_" in cell or (decimal == "," and "." in cell)
    if not python_would_misread:
        try:
            return float(cell.replace(",", ".") if decimal == "," else cell)
        except ValueError:
            pass
    return _parse_dressed_number(cell, decimal)


def _parse_dressed_number(cell: str, decimal: str | None) -> float | None:
    """Read one with a currency, a percent sign, groups of digits, or an accountant's minus."""
    is_full_width = "．" in cell or "－" in cell
    text = unicodedata.normalize("NFKC", cell) if is_full_width else cell
    text = text.removeprefix("=").strip('"').translate(_TIDY).strip()
    scale = 1.0
    if text.endswith("%"):
        text = text[:-1].rstrip()
        scale = 0.01
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1].strip()
        scale = -scale
    elif text.endswith("-"):
        text = text[:-1]
        scale = -scale
    if text.startswith(("- ", "+ ")):
        text = text[0] + text[1:].lstrip()
    if not _NUMBER[decimal].fullmatch(text):
        return None
    text = text.replace(".", "").replace(",", ".") if decimal == "," else text.replace(",", "")
    return scale * float(text.replace(" ", "").lower().replace("d", "e"))


def _parse_shortened(cell: str, decimal: str | None) -> float | None:
    """Read a number as a dashboard shortens it. A name such as 4K or 5G is none.

    >>> _parse_shortened("11.10 K", "."), _parse_shortened("4K", ".")
    (11100.0, None)
    """
    match = _SHORTENED.fullmatch(cell.strip())
    value = parse_number(match[1], decimal) if match else None
    return None if match is None or value is None else value * SCALE_WORDS[match[2]]


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    if ":" in cell:  # as times have, which are slow to rule out
        return False
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def is_date(cell: str) -> bool:
    """Whether the cell is a date or a time of day. It need not say which date."""
    match = _DATE.search(cell)
    if match is None or len(cell) >= _LONGEST_DATE:
        return False
    return match.start() < _LONGEST_WEEKDAY or cell[0].isdigit()
