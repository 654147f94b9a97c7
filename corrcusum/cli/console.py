"""How errors, warnings and tables reach the terminal."""

import os
import sys
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from corrcusum.errors import DataWarning, GapWarning, InputError, Note


class BadInput(click.ClickException):
    exit_code = 2


class PlainGroup(click.Group):
    """Turns every expected failure into one plain message and an exit status."""

    def invoke(self, ctx: click.Context) -> Any:
        told: set[str] = set()

        def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
            if str(message) not in told:
                told.add(str(message))
                kind = "note" if issubclass(category, Note) else "warning"
                click.echo(f"{kind}: {message}", err=True)

        if hasattr(sys.stdout, "reconfigure"):  # a column's name must not break a narrow encoding
            sys.stdout.reconfigure(errors="backslashreplace")
        with warnings.catch_warnings():
            warnings.showwarning = show
            warnings.simplefilter("always", DataWarning)
            warnings.simplefilter("ignore", GapWarning)  # the commands give the counts instead
            try:
                return super().invoke(ctx)
            except BrokenPipeError:
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
                ctx.exit(0)
            except KeyboardInterrupt:
                ctx.exit(130)
            except InputError as error:
                raise BadInput(str(error)) from None
            except OSError as error:
                place = f"{error.filename}: " if error.filename else ""
                raise BadInput(f"{place}{error.strerror or error}") from None
            except MemoryError:
                raise BadInput("out of memory; try fewer columns, rows or --jobs") from None


def print_table(rows: Sequence[Mapping[str, Any]], columns: Sequence[str]) -> None:
    """Print those of the columns that have any value."""

    def text(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:.0f}" if 1000 <= value < 1e9 else f"{value:.4g}"
        return "" if value is None else str(value)

    table = [[key, *(text(row[key]) for row in rows)] for key in columns]
    table = [cells for cells in table if any(cells[1:])]
    widths = [max(map(len, cells)) for cells in table]
    click.echo("\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in zip(*table)))


def draw_figures(folder: Path) -> None:
    from corrcusum.figures.folder import draw_folder

    for picture in draw_folder(folder):
        click.echo(f"wrote {picture}", err=True)
