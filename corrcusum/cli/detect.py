"""The `detect` command."""

from typing import Any

import click

from corrcusum.cli import options
from corrcusum.cli.console import draw_figures, print_table
from corrcusum.cli.options import Flags
from corrcusum.config.bundled import is_config
from corrcusum.errors import InputError
from corrcusum.method_names import METHODS

_SETTINGS = ("batch_size", "j_bar", "mfa", "method", "order", "threshold", "threshold_rule")


@click.command(short_help="Run a detector on a file, a live stream or a simulation.")
@click.argument("source", metavar="CONFIG|DATA|-")
@options.baseline
@click.option(
    "--mfa",
    type=float,
    default=1000,
    show_default=True,
    metavar="BATCHES",
    help="The mean time between false alarms.",
)
@click.option("--threshold", type=float, metavar="A", help="A threshold, in place of --mfa.")
@click.option(
    "--threshold-rule",
    type=click.Choice(["exact", "paper"]),
    default="exact",
    show_default=True,
    help="paper: A = log MFA, which is safe but slower.",
)
@options.batch_size
@click.option(
    "--method",
    type=click.Choice(list(METHODS)),
    default="robust",
    show_default=True,
    help="robust is the paper's test; adaptive is quick on violent changes; "
    "pairs finds moderate ones.",
)
@click.option(
    "--j-bar",
    type=float,
    default=2,
    show_default=True,
    metavar="J",
    help="The least level of correlation worth finding, for robust.",
)
@click.option(
    "--order",
    type=int,
    default=1,
    show_default=True,
    metavar="K",
    help="Use each column's K-th largest correlation, to find a hub.",
)
@click.option("--state", type=options.FILE, help="Resume from this file, and keep it up to date.")
@click.option("--stop", is_flag=True, help="End at the first alarm.")
@click.option("--json", "as_json", is_flag=True, help="One JSON object a line, for every alarm.")
@options.out
@options.reading
@options.simulation
def detect(source: str, **flags: Any) -> None:
    """Run a detector on a data file, on standard input (-), or on a config's simulated stream.

    Real data is seldom white, so give it a baseline. The file's layout is worked out; the
    options from --columns on are for where that is not enough.

    \b
    Examples:
      corrcusum detect plant.csv --baseline-rows 2000 --mfa 1000 --out results
      tail -f log.csv | corrcusum detect - --baseline normal.csv --state log.state
      corrcusum detect nonstationary
    """
    if len(options.given(["mfa", "threshold"])) == 2:
        raise InputError("give --mfa or --threshold, not both")
    if is_config(source):
        _on_config(source, flags)
    else:
        _on_data(source, flags)


def _on_data(path: str, flags: Flags) -> None:
    from corrcusum.cli.report import JsonReport, TextReport
    from corrcusum.monitoring.run import Monitor
    from corrcusum.settings import Settings

    settings = Settings(**{key: flags[key] for key in _SETTINGS})
    mfa = flags["mfa"] if flags["threshold"] is None else None
    report = JsonReport() if flags["as_json"] else TextReport(flags["batch_size"], mfa)
    data = options.data_input(path, flags)
    monitor = Monitor(data, settings, flags["state"], flags["out"])
    try:
        monitor.run(report, flags["stop"])
    finally:
        if monitor.wrote_results:
            draw_figures(flags["out"])


def _on_config(argument: str, flags: Flags) -> None:
    from corrcusum.cli.report import JsonReport
    from corrcusum.config.schema import DetectConfig
    from corrcusum.experiments.schedule import run_schedules
    from corrcusum.experiments.workers import start_workers

    config, folder = options.configured(argument, ["detect"], flags)
    assert isinstance(config, DetectConfig)
    report = JsonReport()
    with start_workers(flags["jobs"]) as workers:
        on_alarm = report.alarm if flags["as_json"] else lambda *_: None
        rows = run_schedules(config, folder, workers, on_alarm)
    if flags["as_json"]:
        batches = sum({row["run"]: row["batches"] for row in rows}.values())
        alarms = sum(row["alarms"] for row in rows)
        totals = {"rows": batches * config.n, "batches": batches, "alarms": alarms}
        report.summary(totals | {"source": config.source})
    else:
        shown = "run detector source threshold false_alarms change_batch delay drift peak"
        print_table(rows, shown.split())
        click.echo(f"Delays are in batches of {config.n} rows.")
    draw_figures(folder)
