"""Options that several commands share, and what they turn into."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from corrcusum.cli.amounts import parse_mfa, parse_step
from corrcusum.config.bundled import is_config
from corrcusum.errors import InputError
from corrcusum.method_names import METHODS

if TYPE_CHECKING:
    from corrcusum.config.schema import Config
    from corrcusum.monitoring.data_input import DataInput

Flags = dict[str, Any]
Decorator = Callable[[Any], Any]

FILE = click.Path(dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)


def _together(*options: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


# fmt: off
out = click.option("--out", type=FOLDER, metavar="DIR",
                   help="The results folder.  [default for a config: outputs/NAME]")
batch_size = click.option("--batch-size", type=int, default=10, show_default=True, metavar="N",
                          help="Rows in a batch, at least 5.")
simulation = _together(
    click.option("--seed", type=int, help="Override the config's seed."),
    click.option("--jobs", type=click.IntRange(1, 1024), metavar="N",
                 help="Processes to simulate on.  [default: one a core]"),
    click.option("--set", "assignments", multiple=True, metavar="KEY=VALUE",
                 help="Override a key of the config. Repeatable."),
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
    click.option("--resample", type=parse_step, metavar="TIME",
                 help="Take each column's mean over stretches such as 5min."),
    click.option("--day-first/--month-first", default=None, help="How to read 01/02/2024."),
)


def reading(bad_lines: str) -> Decorator:
    return _together(
        _layout,
        click.option("--bad-lines", type=click.Choice(["stop", "skip"]), default=bad_lines,
                     show_default=True,
                     help="skip drops a torn line, and takes a stray word as missing."),
    )


def detector(method: str, adapt: bool) -> Decorator:
    """The options of `detect` and `monitor`, which differ only in these defaults."""
    return _together(
        click.option("--mfa", type=parse_mfa, default="1000", show_default=True, metavar="TIME",
                     help="The mean time between false alarms: in batches, or 50000rows, or 30d."),
        click.option("--threshold", type=float, metavar="A",
                     help="A threshold, in place of --mfa."),
        click.option("--threshold-rule", type=click.Choice(["exact", "paper"]), default="exact",
                     show_default=True, help="paper: A = log MFA, which is safe but slower."),
        batch_size,
        click.option("--method", type=click.Choice(list(METHODS)), default=method,
                     show_default=True,
                     help="auto watches columns, pairs and the whole; robust is the paper's test."),
        click.option("--adapt/--no-adapt", default=adapt, show_default=True,
                     help="Let the baseline follow the stream, and alarm once for each incident."),
        click.option("--j-bar", type=float, default=2, show_default=True, metavar="J",
                     help="The least level of correlation worth finding, for robust."),
        click.option("--order", type=int, default=1, show_default=True, metavar="K",
                     help="Use each column's K-th largest correlation, to find a hub."),
        click.option("--state", type=FILE, help="Resume from this file, and keep it up to date."),
        click.option("--stop", is_flag=True, help="End at the first alarm."),
        click.option("--open", "browse", is_flag=True, help="Show --out's report in a browser."),
        click.option("--json", "as_json", is_flag=True, help="One JSON object a line."),
    )
# fmt: on

_READING = (
    "columns",
    "exclude",
    "label",
    "na",
    "transpose",
    "decimal",
    "header",
    "encoding",
    "sheet",
    "skip_rows",
    "max_rows",
    "pivot",
    "values",
    "resample",
    "day_first",
    "bad_lines",
)
_CONFIG_ONLY = ("seed", "assignments")
_DATA_ONLY = (*_READING, "delimiter", "transpose_baseline", "baseline", "baseline_rows",
              "save_baseline", "baseline_until", "state", "stop", "adapt", "browse")  # fmt: skip
_CONFIG_KEYS = ("seed", "batch_size", "mfa", "threshold", "threshold_rule", "method", "j_bar",
                "order", "paths")  # fmt: skip


def given(names: Iterable[str]) -> list[str]:
    """Those of the options that the user typed."""
    source = click.get_current_context().get_parameter_source
    return [name for name in names if source(name) is ParameterSource.COMMANDLINE]


def configured(argument: str, commands: list[str], flags: Flags) -> "tuple[Config, Path]":
    """The config with its overrides, and its results folder."""
    from corrcusum.config.load import load_config, parse_assignments
    from corrcusum.results import claim_folder

    _refuse_two_targets()
    _refuse(_DATA_ONLY, "is for data files; write the rows with `simulate` to use it")
    overrides = {"n" if key == "batch_size" else key: flags[key] for key in given(_CONFIG_KEYS)}
    mfa = overrides.pop("mfa", None)
    overrides = parse_assignments(flags["assignments"]) | overrides
    config = load_config(argument, commands, overrides)
    if mfa:
        if mfa.seconds:
            raise InputError("--mfa: a simulation has no dates, so give it in batches or rows")
        config = load_config(
            argument, commands, overrides | {"mfa": mfa.batches(getattr(config, "n", 0))}
        )
    folder = flags.get("out") or Path("outputs") / config.name
    if "out" in flags:
        claim_folder(folder, config.files())
    return config, folder


def names_a_config(sources: tuple[str, ...]) -> bool:
    if any([is_config(source) for source in sources]):  # noqa: C419 - each is also checked to exist
        if len(sources) > 1:
            raise InputError("give one config, or any number of data files")
        return True
    return False


def data_input(paths: tuple[str, ...], flags: Flags, learns: bool = False) -> "DataInput":
    """With `learns`, a baseline comes from the opening rows unless one is given."""
    from corrcusum import limits
    from corrcusum.monitoring.data_input import DataInput
    from corrcusum.reading.table import ReadOptions

    _refuse_two_targets()
    _refuse(_CONFIG_ONLY, "is for configs, not data files")
    limits.check_batch_size(flags["batch_size"])
    ways = given(["baseline", "baseline_rows", "baseline_until"])
    if len(ways) > 1:
        raise InputError(f"give --{ways[0]} or --{ways[1]}, not both".replace("_", "-"))
    if not flags["out"]:
        _refuse(["browse"], "needs --out")
    if not flags["baseline"]:
        _refuse(["transpose_baseline"], "needs --baseline")
    if not (ways or learns):
        _refuse(["save_baseline"], "needs --baseline or --baseline-rows")
    if [*paths, flags["baseline"]].count("-") > 1:
        raise InputError("standard input cannot be read twice; use --baseline-rows")
    _refuse_overwriting(paths, flags)
    delimiter = {"tab": "\t", r"\t": "\t", "space": " "}.get(flags["delimiter"], flags["delimiter"])
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise InputError(f"--delimiter takes one character, tab or space, not {delimiter!r}")
    chosen = {key: flags[key] for key in _READING}
    chosen["needs_dates"] = bool(
        flags["baseline_until"] or ("mfa" in flags and flags["mfa"].seconds)
    )
    return DataInput(
        paths,
        ReadOptions(
            delimiter, enough_rows=flags["batch_size"], growing=bool(flags.get("state")), **chosen
        ),
        flags["baseline"],
        flags["baseline_rows"] or 0,
        flags["baseline_until"],
        flags["transpose_baseline"],
        flags["save_baseline"],
        learns and not ways,
    )


def _refuse_two_targets() -> None:
    if len(given(["mfa", "threshold"])) == 2:
        raise InputError("give --mfa or --threshold, not both")


def _refuse(names: Iterable[str], reason: str) -> None:
    for parameter in click.get_current_context().command.params:
        if parameter.name in given(names):
            raise InputError(f"{parameter.opts[0]} {reason}")


def _refuse_overwriting(paths: tuple[str, ...], flags: Flags) -> None:
    tables = ("trace.csv", "alarms.csv", "events.jsonl", "fits.csv", "histograms.csv")
    written = [flags["out"] / name for name in tables] if flags["out"] else []
    read = {
        Path(file).resolve() for file in (*paths, flags["baseline"], flags.get("state")) if file
    }
    for target in filter(None, [flags["save_baseline"], *written]):
        if target.resolve() in read:
            raise InputError(f"{target}: this run reads that file, so it cannot also write it")
