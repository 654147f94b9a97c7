"""From what a user has asked for to a job: the checks on the options, and how the data is read."""

from dataclasses import replace
from pathlib import Path

from corrcusum.auto.conditioning.kinds import check_kind
from corrcusum.core import results
from corrcusum.core.errors import InputError
from corrcusum.core.storage.in_memory import InMemory
from corrcusum.engine.refusals import check_storable
from corrcusum.engine.registry.methods import class_of, settings_for, watches_machines
from corrcusum.experiments.config.bundled import names_a_config
from corrcusum.monitoring.data_input import DataInput
from corrcusum.monitoring.known import known_periods
from corrcusum.monitoring.notifier import command_words
from corrcusum.monitoring.periods import periods
from corrcusum.monitoring.request import READING, Request
from corrcusum.monitoring.starting import Job
from corrcusum.monitoring.telling.messages import Origin
from corrcusum.paper.settings import Settings
from corrcusum.reading.formats.opening import is_stream
from corrcusum.reading.table import ReadOptions

_SETTINGS = "method", "batch_size", "j_bar", "order", "threshold", "threshold_rule", "adapt"
_BASELINE_SOURCES = "baseline", "baseline_rows", "baseline_until"
_NAMED_DELIMITERS = {"tab": "\t", r"\t": "\t", "space": " "}
_WRITTEN_TABLES = *results.TABLES["monitor"], *results.TABLES["histograms"]


def monitor_job(paths: tuple[str, ...], request: Request) -> Job:
    _check_fleet(request)
    files = [path for path in paths if not (request["by"] and Path(path).is_dir())]
    if request["state"] and request.given(["stale_after", "on_alarm", "on_event"]):
        files = [path for path in files if Path(path).exists()]  # the run must tell of the others
    if names_a_config(files):
        raise InputError(f"{paths[0]} is a config; run it with detect, or simulate its rows")
    job = detect_job(paths, request, monitoring=True)
    if not (job.state or job.data.is_live):
        request.refuse(["stale_after"], "needs --state or a pipe, since one file gets no new rows")
    on_event = request["on_event"]
    own_name = str(paths[0]) if isinstance(paths[0], InMemory) else ""
    return replace(
        job,
        on_event=None if on_event is None else command_words(on_event, "--on-event"),
        stale_after=request["stale_after"],
        origin=Origin.of(paths, job.state, own_name),
    )


def detect_job(paths: tuple[str, ...], request: Request, monitoring: bool = False) -> Job:
    batches = request["mfa"].batches(request["batch_size"])
    chosen = {key: request[key] for key in _SETTINGS}
    settings = settings_for(mfa=Settings.mfa if batches is None else batches, **chosen)
    if settings.plugin:
        request.refuse(["j_bar"], "cannot go with a plug-in's method")
    if request["state"] or request.get("by"):  # a fleet keeps a state for each machine
        check_storable(settings)
    return Job(
        data_input(paths, request, settings, learns=monitoring or settings.adapt),
        settings,
        mfa_seconds=request["mfa"].seconds,
        state=request["state"],
        out=request["out"],
        stop=request["stop"],
        explain_all=monitoring,
        on_alarm=None if request["on_alarm"] is None else command_words(request["on_alarm"]),
    )


def data_input(
    paths: tuple[str, ...], request: Request, settings: Settings, learns: bool = False
) -> DataInput:
    """With `learns`, a baseline comes from the opening rows unless one is given."""
    request.refuse_two_targets()
    request.refuse(["seed", "assignments"], "is for configs, not data files")
    if not request["out"]:
        request.refuse(["browse"], "needs --out")
    _check_baseline(paths, request, learns)
    _refuse_overwriting(paths, request)
    known = known_periods(request["known"]) if request.get("known") else None
    return DataInput(
        paths,
        _read_options(
            paths,
            request,
            settings,
            has_known_file=known is not None,
            has_known_periods=bool(known),
        ),
        request["baseline"],
        request["baseline_rows"] or 0,
        request["baseline_until"],
        request["transpose_baseline"],
        request["save_baseline"],
        learns and not request.given(_BASELINE_SOURCES),
        periods(request.get("ignore", ())),
        known,
    )


def _read_options(
    paths: tuple[str, ...],
    request: Request,
    settings: Settings,
    has_known_file: bool,
    has_known_periods: bool,
) -> ReadOptions:
    """`fit-j` lacks the flags of a detector, so those are looked up with `get`."""
    has_state = bool(request.get("state"))
    mfa_is_a_time = "mfa" in request.values and request["mfa"].seconds
    is_forgiving_pipe = any(map(is_stream, paths)) and request["bad_lines"] == "skip"
    return ReadOptions(
        delimiter=_delimiter(request["delimiter"]),
        enough_rows=request["batch_size"],
        growing=has_state,
        followed=has_state or is_forgiving_pipe,
        needs_dates=bool(request["baseline_until"] or mfa_is_a_time),
        wants_dates=bool(request.get("ignore") or has_known_periods),
        known=None if has_known_file else request.get("known"),
        fleets="by" in request.values and not request["by"],
        treat=tuple(map(_treatment, request.get("treat", ()))),
        machine=watches_machines(settings),
        fewest_columns=1 if class_of(settings).models_machines else 2,
        **{key: request[key] for key in READING},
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


def _check_fleet(request: Request) -> None:
    if not request["by"]:
        request.refuse(["jobs", "scheduler"], "needs --by")
        return
    advice = "since each machine learns its own; give --baseline-rows or --baseline-until"
    request.refuse(["baseline", "save_baseline"], f"cannot go with --by, {advice}")
    request.refuse(["stop"], "cannot go with --by")


def _check_baseline(paths: tuple[str, ...], request: Request, learns: bool) -> None:
    sources = [name.replace("_", "-") for name in request.given(_BASELINE_SOURCES)]
    if len(sources) > 1:
        raise InputError(f"give --{sources[0]} or --{sources[1]}, not both")
    if not request["baseline"]:
        request.refuse(["transpose_baseline"], "needs --baseline")
    if not (sources or learns):
        request.refuse(["save_baseline"], "needs --baseline or --baseline-rows")
    if [*paths, request["baseline"]].count("-") > 1:
        raise InputError("standard input cannot be read twice; use --baseline-rows")


def _refuse_overwriting(paths: tuple[str, ...], request: Request) -> None:
    inputs = [*paths, request["baseline"], request.get("state"), request.get("known")]
    read = {Path(file).resolve() for file in inputs if file}
    written = [request["save_baseline"]] if request["save_baseline"] else []
    if request["out"]:
        written += [request["out"] / name for name in _WRITTEN_TABLES]
    for target in written:
        if target.resolve() in read:
            raise InputError(f"{target}: this run reads that file, so it cannot also write it")
