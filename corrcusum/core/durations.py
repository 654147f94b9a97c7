"""Lengths of time, as users write and read them."""

import re

_UNITS = {
    r"ms": 1e-3,
    r"s|secs?|seconds?": 1,
    r"m|mins?|minutes?": 60,
    r"h|hrs?|hours?": 3600,
    r"d|D|days?": 86_400,
    r"w|W|weeks?": 7 * 86_400,
    r"mo|months?": 30.4375 * 86_400,
    r"y|years?": 365.25 * 86_400,
}
_SPOKEN = [
    ("year", 365.25 * 86_400),
    ("day", 86_400),
    ("hour", 3600),
    ("minute", 60),
    ("second", 1),
]


def parse_duration(text: str) -> float | None:
    """Seconds, from such as 5min or 30d; None if it is no duration."""
    match = re.fullmatch(r"\s*(\d+\.?\d*(?:e\d+)?)?\s*([a-zA-Z]+)\s*", text)
    sizes = [size for unit, size in _UNITS.items() if match and re.fullmatch(unit, match[2])]
    return (float(match[1] or 1) * sizes[0] or None) if match and sizes else None


def spoken(seconds: float) -> str:
    name, size = next((unit for unit in _SPOKEN if seconds >= 1.5 * unit[1]), _SPOKEN[-1])
    count = f"{seconds / size:.2g}" if seconds / size < 10 else f"{seconds / size:,.0f}"
    return f"{count} {name}{'' if count == '1' else 's'}"
