"""Numbers that carry a unit, such as 208 ms. Each column is held to one unit."""

import re
from collections import Counter
from collections.abc import Sequence

from corrcusum.reading.text.cells import is_date, is_number, parse_number

_QUANTITY = re.compile(
    r"\s*([-+−]?[\d.,]*\d(?:[eE][-+]?\d+)?)\s*((?:[^\W\d_]|[°℃℉‰])[^\s,;]{0,11})\s*"
)
# A few fixed values such as 1h, 5m, 2nd or 3B are more likely the names of settings.
_SETTING = re.compile(r"\s*([1-9]\d*(s|m|min|h|hr|d|wk?|mo|yr?|st|nd|rd|th)|[1-9][A-Za-z])\s*$")
_PREFIXES = {
    "n": 1e-9,
    "u": 1e-6,
    "µ": 1e-6,
    "μ": 1e-6,
    "m": 1e-3,
    "": 1.0,
    "k": 1e3,
    "M": 1e6,
    "G": 1e9,
}
_BASES = [
    "s",
    "V",
    "A",
    "W",
    "Wh",
    "g",
    "m",
    "l",
    "L",
    "Pa",
    "bar",
    "Hz",
    "B",
    "bps",
    "B/s",
    "N",
    "J",
]
# Unit: (what it measures, its size).
_SIZES = {prefix + base: (base, size) for base in _BASES for prefix, size in _PREFIXES.items()}
_SIZES |= {
    "min": ("s", 60.0),
    "h": ("s", 3600.0),
    "cm": ("m", 0.01),
    "hPa": ("Pa", 100.0),
    "KB": ("B", 1e3),
}
_SIZES |= {f"{prefix}iB": ("B", 1024.0**power) for power, prefix in enumerate("KMGT", 1)}


def is_quantity(cell: str) -> bool:
    return _parts(cell) is not None


def find_units(rows: Sequence[Sequence[str]]) -> list[tuple[int, str]]:
    """The columns whose cells are mostly numbers in one unit, or in units of one kind."""
    units = []
    for i, cells in enumerate(zip(*rows)):
        if is_number(cells[0]) and is_number(cells[-1]):
            continue
        found = [parts for cell in cells if (parts := _parts(cell))]
        if 2 * len(found) > sum(bool(cell.strip()) for cell in cells):
            unit = Counter(unit for _, unit in found).most_common(1)[0][0]
            alike = sum(_ratio(other, unit) is not None for _, other in found)
            is_setting = len(set(found)) < min(3, len(cells)) and any(map(_SETTING.match, cells))
            if alike >= 0.8 * len(found) and not is_setting:
                units.append((i, unit))
    return units


def without_unit(cell: str, unit: str, decimal: str | None) -> str:
    """The number in that unit. A cell in a unit that cannot be converted is left as it is."""
    if (parts := _parts(cell)) is None or (ratio := _ratio(parts[1], unit)) is None:
        return cell
    if ratio == 1:
        return parts[0]
    value = parse_number(parts[0], decimal)
    return cell if value is None else f"{value * ratio:.15e}".replace(".", decimal or ".")


def _parts(cell: str) -> tuple[str, str] | None:
    match = _QUANTITY.fullmatch(cell)
    if match is None or is_number(cell) or is_date(cell) or not is_number(match[1]):
        return None
    return match[1], match[2]


def _ratio(unit: str, to: str) -> float | None:
    (kind, size), (wanted, wanted_size) = (_SIZES.get(x, (x, 1.0)) for x in (unit, to))
    return size / wanted_size if kind == wanted else None
