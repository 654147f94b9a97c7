"""From a command's flags to a user's data: checks on the flags, and how the files are read."""

from pathlib import Path

from corrcusum.auto.conditioning.kinds import check_kind
from corrcusum.cli.inputs import READING, given, refuse, refuse_two_targets
from corrcusum.cli.options import Flags
from corrcusum.core import limits, results
from corrcusum.core.errors import InputError
from corrcusum.monitoring.data_input import DataInput
from corrcusum.monitoring.known import known_periods
from corrcusum.monitoring.periods import periods
from corrcusum.reading.formats.opening import is_stream
from corrcusum.reading.table import ReadOptions

_BASELINE_SOURCES = "baseline", "baseline_rows", "baseline_until"
_NAMED_DELIMITERS = {"tab": "\t", r"\t": "\t", "space": " "}
_WRITTEN_TABLES = *results.TABLES["monitor"], *results.TABLES["histograms"]


def data_input(paths: tuple[str, ...], flags: Flags, learns: bool = False) -> DataInput:
    """With `learns`, a baseline comes from the opening rows unless one is given."""
    refuse_two_targets()
    refuse(["seed", "assignments"], "is for configs, not data files")
    limits.check_batch_size(flags["batch_size"])
    if not flags["out"]:
        refuse(["browse"], "needs --out")
    _check_baseline(paths, flags, learns)
    _refuse_overwriting(paths, flags)
    known = known_periods(flags["known"]) if flags.get("known") else None
    return DataInput(
        paths,
        _read_options(
            paths, flags, has_known_file=known is not None, has_known_periods=bool(known)
        ),
        flags["baseline"],
        flags["baseline_rows"] or 0,
        flags["baseline_until"],
        flags["transpose_baseline"],
        flags["save_baseline"],
        learns and not given(_BASELINE_SOURCES),
        periods(flags.get("ignore", ())),
        known,
    )


def _read_options(
    paths: tuple[str, ...], flags: Flags, has_known_file: bool, has_known_periods: bool
) -> ReadOptions:
    """`fit-j` lacks the flags of a detector, so those are looked up with `get`."""
    has_state = bool(flags.get("state"))
    mfa_is_a_time = "mfa" in flags and flags["mfa"].seconds
    is_forgiving_pipe = any(map(is_stream, paths)) and flags["bad_lines"] == "skip"
    return ReadOptions(
        delimiter=_delimiter(flags["delimiter"]),
        enough_rows=flags["batch_size"],
        growing=has_state,
        followed=has_state or is_forgiving_pipe,
        needs_dates=bool(flags["baseline_until"] or mfa_is_a_time),
        wants_dates=bool(flags.get("ignore") or has_known_periods),
        known=None if has_known_file else flags.get("known"),
        fleets="by" in flags and not flags["by"],
        treat=tuple(map(_treatment, flags.get("treat", ()))),
        machine=flags.get("method") == "auto" and flags["adapt"],
        fewest_columns=1 if flags.get("method") == "auto" else 2,
        **{key: flags[key] for key in READING},
    )


def _delimiter(text: str | None) -> str | None:
    if text is None:
        return None
    delimiter = _NAMED_DELIMITERS.get(text, text)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f"--delimiter takes one character, tab or space, not {delimiter!r}")
    return delimiter


def _treatment(text: str) -> tuple[str, str]:
    names, _, kind = text.rpartition("=")
    if not names:
        raise InputError(f"--treat takes NAMES=KIND, as in energy=counter, not '{text}'")
    kind = kind.strip().lower()
    check_kind(kind)
    return names, kind


def _check_baseline(paths: tuple[str, ...], flags: Flags, learns: bool) -> None:
    sources = [name.replace("_", "-") for name in given(_BASELINE_SOURCES)]
    if len(sources) > 1:
        raise InputError(f"give --{sources[0]} or --{sources[1]}, not both")
    if not flags["baseline"]:
        refuse(["transpose_baseline"], "needs --baseline")
    if not (sources or learns):
        refuse(["save_baseline"], "needs --baseline or --baseline-rows")
    if [*paths, flags["baseline"]].count("-") > 1:
        raise InputError("standard input cannot be read twice; use --baseline-rows")


def _refuse_overwriting(paths: tuple[str, ...], flags: Flags) -> None:
    inputs = [*paths, flags["baseline"], flags.get("state"), flags.get("known")]
    read = {Path(file).resolve() for file in inputs if file}
    written = [flags["save_baseline"]] if flags["save_baseline"] else []
    if flags["out"]:
        written += [flags["out"] / name for name in _WRITTEN_TABLES]
    for target in written:
        if target.resolve() in read:
            raise InputError(f"{target}: this run reads that file, so it cannot also write it")
