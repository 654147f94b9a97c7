"""Options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from corrcusum.core.errors import InputError
from corrcusum.engine.registry.built_in import METHODS
from corrcusum.monitoring.amounts import parse_mfa, parse_step, parse_wait

Flags = dict[str, Any]
Decorator = Callable[[Any], Any]

FILE = click.Path(dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)


def _parsed_by(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    """Make an option's type of a parser, so that click names the option in its complaint."""

    def convert(text: str) -> Any:
        try:
            return parse(text)
        except InputError as error:
            raise click.BadParameter(str(error)) from None

    return convert


def _together(*options: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


# fmt: off
out = click.option("--out", type=FOLDER, metavar="DIR",
                   help="Write the report and the tables here.  [for a config: outputs/NAME]")
batch_size = click.option("--batch-size", type=int, default=10, show_default=True, metavar="N",
                          help="Rows in a batch, at least 5.")
jobs = click.option("--jobs", type=click.IntRange(1, 1024), metavar="N",
                    help="Processes to work on.  [default: one a core]")
scheduler = click.option("--scheduler", metavar="tcp://HOST:PORT",
                         help="Work on this Dask scheduler.")
fleet = _together(
    click.option("--by", metavar="COLUMN|file",
                 help="Watch a fleet: one detector for each value of a column, or for each file."),
    jobs,
    scheduler,
)
telling = _together(
    click.option("--on-event", metavar="COMMAND",
                 help="Run this for each event of an incident, from its alarm to its end, with "
                      "the event's JSON on standard input."),
    click.option("--stale-after", type=_parsed_by(parse_wait), metavar="TIME",
                 help="Raise an alarm if no new row comes for this long, as in 30min."),
)
simulation = _together(
    click.option("--plugin", "plugins", multiple=True, metavar="FILE",
                 type=click.Path(exists=True, dir_okay=False, path_type=Path),
                 help="Run this Python file, which registers your own methods, structures or "
                      "sources. Repeatable."),
    click.option("--seed", type=int, help="Override the config's seed."),
    jobs,
    click.option("--set", "assignments", multiple=True, metavar="KEY=VALUE",
                 help="Override a key of the config, such as paths or change.j. Repeatable."),
)
baseline = _together(
    click.option("--baseline", metavar="FILE",
                 help="Normal behaviour: a data file with no change, or a saved baseline."),
    click.option("--baseline-rows", type=click.IntRange(min=1), metavar="N",
                 help="Learn normal behaviour from the first N rows."),
    click.option("--baseline-until", metavar="DATE",
                 help="Learn normal behaviour from the rows before this date."),
    click.option("--save-baseline", type=FILE, help="Save the baseline, for --baseline."),
)
_layout = _together(
    click.option("--columns", multiple=True, metavar="LIST",
                 help="Use only these: names, numbers, 3-9 or temp*, with commas between."),
    click.option("--exclude", multiple=True, metavar="LIST", help="Leave these columns out."),
    click.option("--label", metavar="COLUMN", help="The column that dates or names the rows."),
    click.option("--na", multiple=True, metavar="CODE",
                 help="A code for a missing value, such as -99.99. Repeatable."),
    click.option("--transpose", is_flag=True, help="The file has one variable a line."),
    click.option("--transpose-baseline", is_flag=True, help="The same, for the baseline's file."),
    click.option("--delimiter", metavar="CHAR", help="One character, or: tab, space."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
    click.option("--header/--no-header", default=None, help="Whether a line names the columns."),
    click.option("--encoding", metavar="NAME", help="Such as cp1251 or shift_jis."),
    click.option("--sheet", metavar="NAME",
                 help="Which sheet, array or member of a zip to read."),
    click.option("--skip-rows", type=click.IntRange(min=0), default=0, metavar="N",
                 help="Ignore the first N lines."),
    click.option("--max-rows", type=click.IntRange(min=1), metavar="N",
                 help="Read at most N rows of each file."),
    click.option("--pivot", metavar="KEY",
                 help="Read a long table, with a variable for each value of this column."),
    click.option("--values", multiple=True, metavar="NAMES",
                 help="The columns of a long table that hold the readings."),
    click.option("--resample", type=_parsed_by(parse_step), metavar="TIME",
                 help="Take each column's mean over stretches such as 5min."),
    click.option("--day-first/--month-first", default=None, help="How to read 01/02/2024."),
)


def reading(bad_lines: str) -> Decorator:
    return _together(
        _layout,
        click.option("--bad-lines", type=click.Choice(["stop", "skip"]), default=bad_lines,
                     show_default=True,
                     help="With skip, a broken line is dropped and a stray word is missing."),
    )


def detector(method: str, adapt: bool) -> Decorator:
    """The options of `detect` and `monitor`, which differ only in these defaults."""
    return _together(
        click.option("--mfa", type=_parsed_by(parse_mfa), default="1000", show_default=True,
                     metavar="TIME",
                     help="The mean time between false alarms, as 30d or 50000rows. A bare number "
                          "is in batches, of 10 rows by default."),
        click.option("--threshold", type=float, metavar="A",
                     help="A threshold, in place of --mfa."),
        click.option("--threshold-rule", type=click.Choice(["exact", "paper", "simulated"]),
                     default="exact", show_default=True,
                     help="How the threshold follows from the MFA. paper takes log MFA, which "
                          "is safe but slower. simulated finds it from the baseline, or from a "
                          "config's rows."),
        batch_size,
        click.option("--method", metavar="NAME", default=method,
                     show_default=True,
                     help=f"One of {', '.join(METHODS)}, or a plug-in's. conformal finds any "
                          "change in correlation, auto is made for sensors, and robust is the "
                          "paper's test."),
        click.option("--adapt/--no-adapt", default=adapt, show_default=True,
                     help="Let the baseline follow the stream, and alarm once for each incident."),
        click.option("--j-bar", type=float, default=2, show_default=True, metavar="J",
                     help="The least level of correlation worth finding, for robust."),
        click.option("--order", type=int, default=1, show_default=True, metavar="K",
                     help="Use each column's K-th largest correlation, to find one column that "
                          "becomes tied to many."),
        click.option("--ignore", multiple=True, metavar="FROM..TO",
                     help="Leave out these dates, times of day or rows, or the periods in a CSV "
                          "with start and end. Repeatable."),
        click.option("--known", metavar="FILE|COLUMN",
                     help="Score the run on known faults, and teach it what was normal: a table "
                          "with start, end and verdict, or a column of 0 and 1."),
        click.option("--treat", multiple=True, metavar="NAMES=KIND",
                     help="Say what some columns are: gauge, counter or angle. Repeatable."),
        click.option("--on-alarm", metavar="COMMAND",
                     help="Run this for each alarm alone, with its JSON on standard input."),
        click.option("--state", type=FILE, help="Go on from the last run, which this file keeps."),
        click.option("--stop", is_flag=True, help="End at the first alarm."),
        click.option("--open", "browse", is_flag=True, help="Show --out's report in a browser."),
        click.option("--json", "as_json", is_flag=True, help="Print each event as a line of JSON."),
    )
# fmt: on
