"""The `detect` and `monitor` commands."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from corrcusum.cli import inputs, options
from corrcusum.cli.console import draw_figures, print_table, say
from corrcusum.cli.options import Flags
from corrcusum.cli.sections import Sectioned
from corrcusum.core.errors import InputError
from corrcusum.core.notes import PROGRESS, warn

if TYPE_CHECKING:
    from corrcusum.monitoring.starting import Job
    from corrcusum.paper.settings import Settings

_SETTINGS = (
    "batch_size",
    "j_bar",
    "method",
    "order",
    "threshold",
    "threshold_rule",
    "adapt",
)


@click.command(
    cls=Sectioned, short_help="Watch your own data, with the defaults that real data needs."
)
@click.argument("sources", metavar="DATA...|-", nargs=-1, required=True)
@options.baseline
@options.detector(method="auto", adapt=True)
@options.out
@options.reading(bad_lines="skip")
@options.fleet
def monitor(sources: tuple[str, ...], **flags: Any) -> None:
    """Watch data files, or standard input (-), and raise one alarm for each incident.

    It learns what is normal from the opening rows, unless it is given a baseline, and follows
    slow drift. This is `detect` with other defaults.

    \b
    Examples:
      corrcusum monitor plant.csv --out results
      tail -n +1 -f log.csv | corrcusum monitor - --state log.state
      corrcusum monitor pumps.csv --by pump --out results
    """
    inputs.check_fleet(flags)
    folders = [source for source in sources if flags["by"] and Path(source).is_dir()]
    if inputs.names_a_config(tuple(source for source in sources if source not in folders)):
        raise InputError(f"{sources[0]} is a config; run it with detect, or simulate its rows")
    _on_data(sources, flags, monitoring=True)


@click.command(cls=Sectioned, short_help="Run a detector on a file, a live stream or a simulation.")
@click.argument("sources", metavar="CONFIG|DATA...|-", nargs=-1, required=True)
@options.baseline
@options.detector(method="robust", adapt=False)
@options.out
@options.reading(bad_lines="stop")
@options.simulation
def detect(sources: tuple[str, ...], **flags: Any) -> None:
    """Run a detector on a data file, on standard input (-), or on a config's simulated stream.

    The default is the paper's test, which takes the data as white. Real data seldom is, so for
    that use `monitor`.

    \b
    Examples:
      corrcusum detect plant.csv --baseline-rows 2000 --mfa 1000 --out results
      corrcusum detect nonstationary
    """
    if inputs.names_a_config(sources):
        _on_config(sources[0], flags)
    else:
        _on_data(sources, flags, monitoring=False)


def _on_data(paths: tuple[str, ...], flags: Flags, monitoring: bool) -> None:
    job = _job(paths, flags, monitoring)
    if flags.get("by"):
        _watch_fleet(job, flags)
    else:
        _watch_machine(job, flags["as_json"], monitoring)
    if flags["browse"]:
        _browse(flags["out"] / "report.html")


def _job(paths: tuple[str, ...], flags: Flags, monitoring: bool) -> "Job":
    from corrcusum.cli.data_flags import data_input
    from corrcusum.monitoring.notifier import command_words
    from corrcusum.monitoring.starting import Job

    settings = _own_method(flags) if flags.get("plugins") else _settings(flags)
    data = data_input(paths, flags, learns=monitoring or flags["adapt"])
    on_alarm = None if flags["on_alarm"] is None else command_words(flags["on_alarm"])
    seconds = flags["mfa"].seconds
    return Job(
        data, settings, seconds, flags["state"], flags["out"], flags["stop"], monitoring, on_alarm
    )


def _settings(flags: Flags) -> "Settings":
    from corrcusum.paper.settings import Settings

    chosen = {key: flags[key] for key in _SETTINGS}
    batches = flags["mfa"].batches(flags["batch_size"])
    return Settings(mfa=Settings.mfa if batches is None else batches, **chosen)


def _own_method(flags: Flags) -> "Settings":
    """Return the settings of a plug-in's method, which is given the rows as they are."""
    from corrcusum.experiments.detectors.design import Design
    from corrcusum.experiments.plugins import registry
    from corrcusum.experiments.plugins.plugin import METHOD

    click.get_current_context().with_resource(registry.importing(flags["plugins"]))
    plugin = registry.find(METHOD, flags["method"])
    threshold = flags["threshold"]
    if plugin is None or threshold is None or not math.isfinite(threshold):
        raise InputError(
            "on data, --plugin needs --method, with a name that it registers, and --threshold"
        )
    learning = ["baseline", "baseline_rows", "baseline_until", "adapt", "state"]
    inputs.refuse([*learning, "j_bar", "order"], "cannot go with a plug-in's method")
    return Design(plugin.name, flags["batch_size"], threshold=threshold, plugin=plugin)


def _watch_machine(job: "Job", as_json: bool, monitoring: bool) -> None:
    from corrcusum.cli.output import JsonReport, TextReport
    from corrcusum.monitoring.run import watch

    report = JsonReport(every_event=monitoring) if as_json else TextReport(job.settings)
    watch(job, report, draw_figures)


def _watch_fleet(job: "Job", flags: Flags) -> None:
    from corrcusum.cli.fleet_output import FleetReport
    from corrcusum.monitoring.fleet.run import watch_fleet

    report = FleetReport(job.settings, flags["as_json"])
    page = watch_fleet(job, flags["by"], flags["jobs"], flags["scheduler"], report)
    if page:
        say(f"wrote {page}", err=True)


def _browse(page: Path) -> None:
    import webbrowser

    if not webbrowser.open(page.resolve().as_uri()):
        warn(f"found no browser, so open {page} yourself", PROGRESS)


def _on_config(argument: str, flags: Flags) -> None:
    from corrcusum.cli.output import JsonReport
    from corrcusum.core.workers import start_workers
    from corrcusum.experiments.config.schema import DetectConfig
    from corrcusum.experiments.schedule import run_schedules

    config, folder = inputs.configured(argument, ["detect"], flags)
    assert isinstance(config, DetectConfig)
    report = JsonReport()
    with start_workers(flags["jobs"]) as workers:
        on_alarm = report.event if flags["as_json"] else None
        rows = run_schedules(config, folder, workers, on_alarm)
    if report.failure:
        raise report.failure
    if flags["as_json"]:
        batches_by_run = {row["run"]: row["batches"] for row in rows}  # its detectors share them
        batches = sum(batches_by_run.values())
        alarms = sum(row["alarms"] for row in rows)
        totals = {"rows": batches * config.n, "batches": batches, "alarms": alarms}
        report.summary(totals | {"source": config.source})
    else:
        shown = "run detector source threshold false_alarms change_batch delay drift peak"
        print_table(rows, shown.split())
        click.echo(f"Delays are in batches of {config.n} rows.")
    draw_figures(folder)
