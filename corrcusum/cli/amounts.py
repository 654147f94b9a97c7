"""Option values that carry a unit."""

import re
from typing import NamedTuple

import click

from corrcusum.core.durations import parse_duration


class Mfa(NamedTuple):
    """A mean time between false alarms. Just one of these is given."""

    in_batches: float | None = None
    rows: float | None = None
    seconds: float | None = None

    def batches(self, batch_size: int) -> float | None:
        """None for a duration, which only the data can turn into batches."""
        return self.in_batches if self.rows is None else self.rows / max(batch_size, 1)


def parse_mfa(text: str | Mfa) -> Mfa:
    if isinstance(text, Mfa):
        return text
    number, unit = re.findall(r"^(.*?)\s*(rows?|batch|batches)?$", text.strip())[0]
    try:
        return Mfa(rows=float(number)) if unit.startswith("row") else Mfa(float(number))
    except ValueError:
        if seconds := parse_duration(text):
            return Mfa(seconds=seconds)
    raise click.BadParameter(f"{text!r} is not such as 1000 (batches), 50000rows or 30d")


def parse_step(text: str) -> float:
    seconds = parse_duration(text)
    if seconds is None or re.search(r"mo|y", text.replace("day", "")):
        raise click.BadParameter(
            f"{text!r} is not a fixed length of time such as 30s, 5min, 1h or 1d"
        )
    return seconds
