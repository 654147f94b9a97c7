"""The `detect` and `monitor` commands."""

from typing import TYPE_CHECKING, Any

import click

from corrcusum.cli import inputs, options
from corrcusum.cli.console import draw_figures, print_table, say
from corrcusum.cli.options import Flags
from corrcusum.cli.sections import Sectioned
from corrcusum.core.errors import InputError
from corrcusum.experiments.config.bundled import names_a_config

if TYPE_CHECKING:
    from corrcusum.cli.fleet_output import FleetReport
    from corrcusum.cli.output import JsonReport, TextReport
    from corrcusum.monitoring.starting import Job

    Report = FleetReport | JsonReport | TextReport


@click.command(
    cls=Sectioned, short_help="Watch your own data, with the defaults that real data needs."
)
@click.argument("sources", metavar="DATA...|-", nargs=-1, required=True)
@options.baseline
@options.detector(method="auto", adapt=True)
@options.out
@options.reading(bad_lines="skip")
@options.fleet
@options.telling
def monitor(sources: tuple[str, ...], **flags: Any) -> None:
    """Watch data files, or standard input (-), and raise one alarm for each incident.

    Give it a table with a row for each time and a column for each sensor. It learns what is normal
    from the first rows, and then says which columns go wrong, when, and by how much.

    \b
    Examples:
      corrcusum monitor plant.csv --out results
      corrcusum monitor log.csv --state log.state --on-event ./tell
      tail -n +1 -f log.csv | corrcusum monitor - --state log.state
      corrcusum monitor pumps.csv --by pump --out results
    """
    from corrcusum.monitoring.jobs import monitor_job

    job = monitor_job(sources, inputs.requested(flags))
    _run_on_data(job, flags, _report_for(job, flags, every_event=True))


@click.command(cls=Sectioned, short_help="Run a detector on a file, a live stream or a simulation.")
@click.argument("sources", metavar="CONFIG|DATA...|-", nargs=-1, required=True)
@options.baseline
@options.detector(method="robust", adapt=False)
@options.out
@options.reading(bad_lines="stop")
@options.simulation
def detect(sources: tuple[str, ...], **flags: Any) -> None:
    """Run a detector on a data file, on standard input (-), or on a config's simulated stream.

    The default is the paper's test, which takes normal rows to be uncorrelated noise. Real data
    is seldom like that. So use --method conformal to find when its correlation changes, or
    `monitor` to find faults in sensors.

    \b
    Examples:
      corrcusum detect prices.csv --method conformal --out results
      corrcusum detect plant.csv --baseline-rows 2000 --mfa 1000 --out results
      corrcusum detect nonstationary
    """
    if names_a_config(sources):
        _on_config(sources[0], flags)
    else:
        from corrcusum.monitoring.jobs import detect_job

        inputs.import_plugins(flags)
        job = detect_job(sources, inputs.requested(flags))
        if flags["plugins"] and not job.settings.plugin:
            raise InputError("on data, --plugin needs --method, with a name that it registers")
        _run_on_data(job, flags, _report_for(job, flags, every_event=False))


def _run_on_data(job: "Job", flags: Flags, report: "Report") -> None:
    from corrcusum.cli.fleet_output import FleetReport
    from corrcusum.monitoring.run import watch

    if isinstance(report, FleetReport):
        _watch_fleet(job, flags, report)
    else:
        watch(job, report, draw_figures)
    if flags["browse"]:
        from corrcusum.monitoring.report.drawing import browse

        browse(flags["out"])


def _report_for(job: "Job", flags: Flags, every_event: bool) -> "Report":
    from corrcusum.cli.fleet_output import FleetReport
    from corrcusum.cli.output import JsonReport, TextReport

    if flags.get("by"):
        return FleetReport(job, flags["as_json"])
    if flags["as_json"]:
        return JsonReport(every_event)
    return TextReport(job.settings, has_state=job.state is not None)


def _watch_fleet(job: "Job", flags: Flags, report: "FleetReport") -> None:
    from corrcusum.monitoring.fleet.run import watch_fleet

    page = watch_fleet(job, flags["by"], flags["jobs"], flags["scheduler"], report)
    if page:
        say(f"wrote {page}", err=True)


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
