"""The `example` command."""

from pathlib import Path

import click

from corrcusum.cli import options
from corrcusum.core.errors import InputError


@click.command(short_help="Write a simulated plant's data, to try monitor on.")
@click.option("-o", "--output", type=options.FILE, default="example.csv", show_default=True)
def example(output: Path) -> None:
    """Write six weeks of eight simulated sensors, with three faults in them.

    Beside it goes a list of those, for `monitor --known`.

    \b
    Example:
      corrcusum example && corrcusum monitor example.csv --out results --open
    """
    from corrcusum.core import storage
    from corrcusum.monitoring.example import FAULTS, ROWS, example_lines, known_lines

    text = "".join(example_lines())
    if output.is_file() and not _holds(output, text.encode()):
        raise InputError(
            f"{output}: this file exists, and will not be replaced; choose another with -o"
        )
    with storage.atomic_write(output) as file:
        file.write(text)
    faults = "".join(f"\n  row {fault.row:,}: {fault.what}" for fault in FAULTS)
    click.echo(f"wrote {output}: {ROWS:,} simulated rows, with these faults:{faults}", err=True)
    known = output.with_name(f"{output.stem}_known.csv")
    if output.is_file() and not known.exists():  # its user may have added lines
        with storage.atomic_write(known) as file:
            file.writelines(known_lines())
        click.echo(f"wrote {known}, which lists them for --known", err=True)


def _holds(path: Path, content: bytes) -> bool:
    """The size is compared first, so that a large file is not read."""
    return path.stat().st_size == len(content) and path.read_bytes() == content
