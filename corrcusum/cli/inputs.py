"""From a command's flags to its input: a checked config, or a user's data."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import click
from click.core import ParameterSource

from corrcusum.cli.options import Flags
from corrcusum.core.errors import InputError
from corrcusum.experiments.config.bundled import is_config

if TYPE_CHECKING:
    from corrcusum.experiments.config.schema import Config
    from corrcusum.monitoring.data_input import DataInput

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
              "save_baseline", "baseline_until", "state", "stop", "adapt", "browse",
              "ignore", "known", "treat", "on_alarm")  # fmt: skip
_CONFIG_KEYS = ("seed", "batch_size", "mfa", "threshold", "threshold_rule", "method", "j_bar",
                "order", "paths")  # fmt: skip


def given(names: Iterable[str]) -> list[str]:
    """Those of the options that the user typed."""
    source = click.get_current_context().get_parameter_source
    return [name for name in names if source(name) is ParameterSource.COMMANDLINE]


def configured(argument: str, commands: list[str], flags: Flags) -> "tuple[Config, Path]":
    """The config with its overrides, and its results folder."""
    from corrcusum.core.results import claim_folder
    from corrcusum.experiments.config.load import load_config, parse_assignments

    _refuse_two_targets()
    _refuse(_DATA_ONLY, "is for data files; write the rows with `simulate` to use it")
    overrides = {"n" if key == "batch_size" else key: flags[key] for key in given(_CONFIG_KEYS)}
    mfa = overrides.pop("mfa", None)
    overrides = parse_assignments(flags["assignments"]) | overrides
    if mfa:
        if mfa.seconds:
            raise InputError("--mfa: a simulation has no dates, so give it in batches or rows")
        # Only an MFA in rows needs the config's batch size.
        n = 0 if mfa.rows is None else getattr(load_config(argument, commands, overrides), "n", 0)
        overrides["mfa"] = mfa.batches(n)
    config = load_config(argument, commands, overrides)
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
    from corrcusum.core import limits
    from corrcusum.monitoring.data_input import DataInput
    from corrcusum.monitoring.known import known_periods
    from corrcusum.monitoring.periods import periods
    from corrcusum.reading.formats.opening import is_stream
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
    known = known_periods(flags["known"]) if flags.get("known") else None
    chosen["known"] = flags.get("known") if known is None else None
    chosen["wants_dates"] = bool(flags.get("ignore") or known)
    chosen["fleets"] = "by" in flags and not flags["by"]
    chosen["treat"] = tuple(map(_treatment, flags.get("treat", ())))
    chosen["machine"] = flags.get("method") == "auto" and flags["adapt"]
    piped = any(map(is_stream, paths)) and flags["bad_lines"] == "skip"
    chosen["followed"] = bool(flags.get("state")) or piped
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
        periods(flags.get("ignore", ())),
        known,
    )


def check_fleet(flags: Flags) -> None:
    if not flags["by"]:
        _refuse(["jobs", "scheduler"], "needs --by")
        return
    advice = "since each machine learns its own; give --baseline-rows or --baseline-until"
    _refuse(["baseline", "save_baseline"], f"cannot go with --by, {advice}")
    _refuse(["stop"], "cannot go with --by")


def _treatment(text: str) -> tuple[str, str]:
    from corrcusum.auto.conditioning.kinds import check_kind

    names, _, kind = text.rpartition("=")
    if not names:
        raise InputError(f"--treat takes NAMES=KIND, as in energy=counter, not '{text}'")
    check_kind(kind := kind.strip().lower())
    return names, kind


def _refuse_two_targets() -> None:
    if len(given(["mfa", "threshold"])) == 2:
        raise InputError("give --mfa or --threshold, not both")


def _refuse(names: Iterable[str], reason: str) -> None:
    for parameter in click.get_current_context().command.params:
        if parameter.name in given(names):
            raise InputError(f"{parameter.opts[0]} {reason}")


def _refuse_overwriting(paths: tuple[str, ...], flags: Flags) -> None:
    tables = (
        "trace.csv",
        "alarms.csv",
        "events.jsonl",
        "columns.csv",
        "backtest.csv",
        "fits.csv",
        "histograms.csv",
    )
    written = [flags["out"] / name for name in tables] if flags["out"] else []
    read = {
        Path(file).resolve()
        for file in (*paths, *map(flags.get, ("baseline", "state", "known")))
        if file
    }
    for target in filter(None, [flags["save_baseline"], *written]):
        if target.resolve() in read:
            raise InputError(f"{target}: this run reads that file, so it cannot also write it")
