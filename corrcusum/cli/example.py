"""The `example` command."""

from pathlib import Path

import click

from corrcusum.cli import options
from corrcusum.core.errors import InputError


@click.command(short_help="Write a simulated plant's or market's data, to try things on.")
@click.option("--market", is_flag=True, help="Write share prices, in place of a plant's sensors.")
@click.option("-o", "--output", type=options.FILE, help="[default: example.csv, or market.csv]")
def example(market: bool, output: Path | None) -> None:
    """Write six weeks of eight simulated sensors, with three faults in them.

    Beside it goes a list of those, for `monitor --known`. With --market, it writes eleven years of
    28 simulated shares, whose correlations change four times.

    \b
    Examples:
      corrcusum example && corrcusum monitor example.csv --out results --open
      corrcusum example --market && corrcusum detect market.csv --method conformal
    """
    if market:
        _write_market(output or Path("market.csv"))
    else:
        _write_plant(output or Path("example.csv"))


def _write_plant(output: Path) -> None:
    from corrcusum.monitoring.example import FAULTS, ROWS, example_lines, known_lines

    _write_new(output, "".join(example_lines()))
    faults = "".join(f"\n  row {fault.row:,}: {fault.what}" for fault in FAULTS)
    click.echo(f"wrote {output}: {ROWS:,} simulated rows, with these faults:{faults}", err=True)
    known = output.with_name(f"{output.stem}_known.csv")
    if output.is_file() and not known.exists():  # its user may have added lines
        _write_new(known, "".join(known_lines()))
        click.echo(f"wrote {known}, which lists them for --known", err=True)


def _write_market(output: Path) -> None:
    from corrcusum.monitoring.example_market import EVENTS, ROWS, market_lines

    _write_new(output, "".join(market_lines()))
    events = "".join(f"\n  row {row:,}: {what}" for row, what in EVENTS.items())
    click.echo(f"wrote {output}: {ROWS:,} simulated days, with these events:{events}", err=True)


def _write_new(output: Path, text: str) -> None:
    from corrcusum.core import storage

    if output.is_file() and not _holds(output, text.encode()):
        raise InputError(
            f"{output}: this file exists, and will not be replaced; choose another with -o"
        )
    with storage.atomic_write(output) as file:
        file.write(text)


def _holds(path: Path, content: bytes) -> bool:
    """The size is compared first, so that a large file is not read."""
    return path.stat().st_size == len(content) and path.read_bytes() == content
