"""Option values that carry a unit."""

import re
from contextlib import suppress
from typing import NamedTuple

from corrcusum.core.durations import parse_duration
from corrcusum.core.errors import InputError

_AMOUNT = re.compile(r"(?P<number>.*?)\s*(?:(?P<rows>rows?)|batch|batches)?", re.DOTALL)
_MONTHS_OR_YEARS = re.compile(r"mo|(?<!da)y")


class Mfa(NamedTuple):
    """A mean time between false alarms. Just one of these is given."""

    in_batches: float | None = None
    rows: float | None = None
    seconds: float | None = None

    def batches(self, batch_size: int) -> float | None:
        """Return it in batches; or None for a duration, whose batches only the data can tell."""
        return self.in_batches if self.rows is None else self.rows / max(batch_size, 1)


def parse_mfa(text: str | Mfa) -> Mfa:
    if isinstance(text, Mfa):
        return text
    amount = _AMOUNT.fullmatch(text.strip())
    assert amount  # any text matches
    with suppress(ValueError):
        number = float(amount["number"])
        return Mfa(rows=number) if amount["rows"] else Mfa(in_batches=number)
    seconds = parse_duration(text)
    if seconds:
        return Mfa(seconds=seconds)
    raise InputError(f"{text!r} is not such as 1000 (batches), 50000rows or 30d")


def parse_step(text: str) -> float:
    """Return the seconds of a step for `--resample`."""
    seconds = parse_duration(text)
    if seconds is None or _MONTHS_OR_YEARS.search(text):
        raise InputError(f"{text!r} is not a fixed length of time such as 30s, 5min, 1h or 1d")
    return seconds


def parse_wait(text: str) -> float:
    """Return the seconds of `--stale-after`."""
    seconds = parse_duration(text)
    if seconds is None:
        raise InputError(f"{text!r} is not a length of time such as 90s, 30min or 2d")
    return seconds
