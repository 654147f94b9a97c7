"""One cell of text: a number, a missing value, a date, or other text."""

import math
import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from corrcusum.core.arrays import Floats, Mask

MISSING = frozenset(
    ["", "-", "--", "---", "–", "—", "?", ".", "na", "n/a", "n.a.", "n.a", "nan", "null", "none",
     "nil", "nat", "<na>", "missing", "\\n", "#n/a", "#na", "#nv", "#n/a n/a", "#div/0!",
     "#value!", "#num!", "#ref!", "#name?", "#null!", "1.#inf", "-1.#inf", "1.#qnan", "-1.#ind",
     "∞", "-∞"]
)  # fmt: skip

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


class CellReader:
    def __init__(self, decimal: str | None = ".", na: Iterable[str] = ()) -> None:
        self.decimal = decimal
        self.missing = MISSING | {code.strip().lower() for code in na}
        spelled = (parse_number(code, mark) for code in na for mark in (None, ","))
        self.codes = [code for code in spelled if code is not None]

    def __call__(self, cell: str) -> float | None:
        """The value; NaN if it is missing, and None if the cell is text."""
        if cell.strip().lower() in self.missing:
            return math.nan
        value = parse_number(cell, self.decimal)
        return math.nan if value in self.codes else value

    def read_all(self, cells: Iterable[str]) -> tuple[Floats, Mask]:
        """The values, with NaN for text too, and which cells are text."""
        values = [self(cell) for cell in cells]
        return np.array(values, dtype=float), np.array([value is None for value in values])


def parse_number(cell: str, decimal: str | None) -> float | None:
    if "_" not in cell and (decimal != "," or "." not in cell):
        try:
            return float(cell.replace(",", ".") if decimal == "," else cell)
        except ValueError:
            pass
    is_full_width = "．" in cell or "－" in cell
    text = unicodedata.normalize("NFKC", cell) if is_full_width else cell
    text = text.removeprefix("=").strip('"').translate(_TIDY).strip()
    scale = 1.0
    if text.endswith("%"):
        text, scale = text[:-1].rstrip(), 0.01
    if text.startswith("(") and text.endswith(")"):
        text, scale = text[1:-1].strip(), -scale
    elif text.endswith("-"):
        text, scale = text[:-1], -scale
    if text.startswith(("- ", "+ ")):
        text = text[0] + text[1:].lstrip()
    if not _NUMBER[decimal].fullmatch(text):
        return None
    text = text.replace(".", "").replace(",", ".") if decimal == "," else text.replace(",", "")
    return scale * float(text.replace(" ", "").lower().replace("d", "e"))


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def is_date(cell: str) -> bool:
    """Whether the cell is a date or a time of day. It need not say which date."""
    match = _DATE.search(cell)
    return match is not None and len(cell) < 45 and (match.start() < 12 or cell[0].isdigit())
