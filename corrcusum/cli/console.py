"""How errors, warnings and tables reach the terminal."""

import os
import select
import shlex
import sys
from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import click

from corrcusum.core.errors import THIS_COMMAND, InputError, printable
from corrcusum.core.notes import HINT, WARNING, Note, listening
from corrcusum.monitoring.interrupts import Interrupts

if TYPE_CHECKING:
    from corrcusum.experiments.figures.look import Look

_PIECE = 1000  # characters, which a pipe that has room takes without blocking
_INTERRUPTED = 130  # the exit status that shells give after Ctrl-C
_SECONDS_BETWEEN_CHECKS = 0.5  # for a signal, while waiting for a reader


class BadInput(click.ClickException):
    exit_code = 2


class _Wording:
    """Makes messages safe for a terminal, and puts in the command where one refers to it."""

    def __init__(self, command: str) -> None:
        self._command = command
        self._shown: set[str] = set()

    def of(self, message: str) -> str:
        return printable(message.replace(THIS_COMMAND, self._command), "\n")

    def show(self, note: Note) -> None:
        """Print a note, unless it has been printed before."""
        if note.text in self._shown or note.kind == HINT:
            return
        self._shown.add(note.text)
        # Only a note that offers a command may have more than one line.
        text = self.of(note.text) if THIS_COMMAND in note.text else printable(note.text)
        prefix = "warning" if note.kind == WARNING else "note"
        say(f"{prefix}: {text}", err=True)


class PlainGroup(click.Group):
    """Turns every expected failure into one plain message and an exit status."""

    def main(self, *args: Any, **kwargs: Any) -> Any:
        # On Windows, click would match --columns temp* against the names of files.
        kwargs["windows_expand_args"] = False
        _replace_closed_outputs()
        return super().main(*args, **kwargs)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta[THIS_COMMAND] = shlex.join(["corrcusum", *args])
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        Interrupts.caught = False
        wording = _Wording(ctx.meta[THIS_COMMAND])
        if hasattr(sys.stdout, "reconfigure"):  # a column's name must not break a narrow encoding
            sys.stdout.reconfigure(errors="backslashreplace")
        with listening(wording.show):
            try:
                return super().invoke(ctx)
            except BrokenPipeError:
                _silence(sys.stdout)
                ctx.exit(0)
            except KeyboardInterrupt:
                ctx.exit(_INTERRUPTED)
            except InputError as error:
                raise BadInput(wording.of(str(error))) from None
            except OSError as error:
                place = f"{error.filename}: " if error.filename else ""
                raise BadInput(printable(f"{place}{error.strerror or error}")) from None
            except MemoryError:
                raise BadInput("out of memory; try fewer columns, rows or --jobs") from None


def say(text: str, err: bool = False) -> bool:
    """Print a line, clear of any progress bar, and say whether it was printed.

    After a signal, give up on a reader that has stalled.
    """
    stream = sys.stderr if err else sys.stdout
    text = printable(text, "\n") + "\n"
    bars = sys.modules.get("tqdm") if sys.stderr.isatty() else None
    with bars.tqdm.external_write_mode() if bars else nullcontext():
        for start in range(0, len(text), _PIECE):
            if not _has_room(stream):
                return False
            try:
                click.echo(text[start : start + _PIECE], nl=False, err=err)
            except OSError as error:
                _silence(stream)  # or it would fail again at exit
                if err or Interrupts.caught:  # as when the terminal has gone
                    return False
                error.filename = "standard output"
                raise
    return True


def _replace_closed_outputs() -> None:
    """Make an output that was closed, as by `>&-`, a pipe whose reader has gone."""
    for name, number in ("stdout", 1), ("stderr", 2):
        if getattr(sys, name) is None:
            reader, writer = os.pipe()
            os.close(reader)
            if writer != number:
                os.dup2(writer, number)
                os.close(writer)
            setattr(sys, name, os.fdopen(number, "w", closefd=False))


def _silence(stream: TextIO) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _has_room(stream: TextIO) -> bool:
    with suppress(OSError, ValueError):  # Windows cannot wait on a pipe
        while not select.select([], [stream], [], _SECONDS_BETWEEN_CHECKS)[1]:
            if Interrupts.caught:
                return False
    return True


def print_table(rows: Sequence[Mapping[str, Any]], columns: Sequence[str]) -> None:
    """Print those of the columns that have any value."""

    def text(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:.0f}" if 1000 <= value < 1e9 else f"{value:.4g}"
        return "" if value is None else printable(value)

    table = [[key, *(text(row[key]) for row in rows)] for key in columns]
    table = [cells for cells in table if any(cells[1:])]
    widths = [max(map(len, cells)) for cells in table]
    for line in zip(*table):
        click.echo("  ".join(cell.ljust(width) for cell, width in zip(line, widths)).rstrip())


def draw_figures(*folders: Path, out: Path | None = None, look: "Look | None" = None) -> None:
    """Draw all that results folders have, and say which files were written."""
    from corrcusum.monitoring.report.drawing import draw  # which is slow to import

    for path in draw(folders, out, look):
        say(f"wrote {path}", err=True)
