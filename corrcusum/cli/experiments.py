"""The commands that work only on configs and their results."""

from pathlib import Path
from typing import Any

import click

from corrcusum.cli import inputs, options
from corrcusum.cli.console import draw_figures, print_table, say
from corrcusum.core.errors import InputError, near_match
from corrcusum.experiments.config.bundled import bundled


@click.command(short_help="Write the rows of a simulated stream.")
@click.argument("argument", metavar="CONFIG")
@click.option("-o", "--output", required=True, metavar="FILE", help=".csv, .npy, or - for stdout.")
@click.option("--run", metavar="NAME", help="Which of the config's runs.  [default: the first]")
@options.simulation
def simulate(argument: str, output: str, run: str | None, **flags: Any) -> None:
    """Write the rows that `detect CONFIG` would see. A CSV has no header.

    \b
    Example:
      corrcusum simulate nonstationary -o stream.csv
    """
    from corrcusum.core.workers import start_workers
    from corrcusum.experiments.config.schema import DetectConfig
    from corrcusum.experiments.export import export_rows

    config, _ = inputs.configured(argument, ["detect"], flags)
    assert isinstance(config, DetectConfig)
    with start_workers(flags["jobs"]) as workers:
        rows = export_rows(config, run, output, workers)
    click.echo(f"wrote {rows:,} vectors of {config.p} columns, seed {config.seed}", err=True)


@click.command(short_help="Measure detection delay against the time to a false alarm.")
@click.argument("argument", metavar="CONFIG")
@click.option("--paths", type=int, metavar="N", help="Override the config's paths for each point.")
@click.option("--fresh", is_flag=True, help="Use no work that an earlier run has kept.")
@options.scheduler
@options.out
@options.simulation
def sweep(argument: str, scheduler: str | None, fresh: bool, **flags: Any) -> None:
    """Measure the worst-case delay (WADD) against the mean time to a false alarm (MFA).

    Finished work is kept, so a sweep that was stopped or edited does only what is new. The results
    are the same on any number of workers.

    \b
    Examples:
      corrcusum sweep wadd
      corrcusum sweep wadd --set source=vectors --set mfa=[10,100] --paths 500 --out vectors
      corrcusum sweep mine.yaml --plugin mine.py
    """
    from corrcusum.core.workers import start_workers
    from corrcusum.experiments.config.schema import SweepConfig
    from corrcusum.experiments.sweep import run_sweep

    config, folder = inputs.configured(argument, ["sweep"], flags)
    assert isinstance(config, SweepConfig)
    with start_workers(flags["jobs"], scheduler) as workers:
        rows = run_sweep(config, folder, workers, fresh)
    _print_sweep(rows, in_rows=config.mfa_unit == "rows")
    draw_figures(folder)


def _print_sweep(rows: list[dict[str, Any]], in_rows: bool) -> None:
    """Print the points, with whatever describes the data: in a column if it varies, or below."""
    described_by = "data", "n", "p", "before", "change", "change_at"
    varying = [key for key in described_by if len({row[key] for row in rows}) > 1]
    law = "exact" if rows[0]["source"] == "model" else "model"
    measures = []
    for measure in "mfa", "wadd":
        measures += [measure, f"{measure}_se", f"{measure}_at_least", f"{measure}_{law}"]
    if any(row["wadd_total_se"] != row["wadd_se"] for row in rows):
        measures.insert(measures.index("wadd_se") + 1, "wadd_total_se")
    if in_rows:
        rows = [row | _in_rows(row, measures) for row in rows]
    elif "n" in varying:
        measures.append("wadd_rows")
    if any(row["wadd_early"] for row in rows):
        measures.append("wadd_paths")
    print_table(rows, [*varying, "detector", "threshold", *measures])
    data = "" if "data" in varying else f" ({rows[0]['data']})"
    sizes = " or ".join(dict.fromkeys(str(row["n"]) for row in rows))
    unit = "rows" if in_rows else f"batches of {sizes} rows"
    say(f"Source: {rows[0]['source']}{data}. MFA and WADD are in {unit}.")


def _in_rows(row: dict[str, Any], measures: list[str]) -> dict[str, Any]:
    """Return those cells of a point in rows: as they were counted, or else from its batches."""
    cells = {key: row[key] and row[key] * row["n"] for key in measures}
    for measure in "mfa", "wadd":
        cells |= {measure: row[f"{measure}_rows"], f"{measure}_se": row[f"{measure}_rows_se"]}
    return cells | {"wadd_total_se": row["wadd_rows_total_se"]}


@click.command(short_help="Redraw the figures of results folders, for a screen or for print.")
@click.argument("folders", metavar="DIR...", type=options.FOLDER, nargs=-1, required=True)
@click.option("--out", type=options.FOLDER, metavar="DIR", help="Where to write.  [default: DIR]")
@click.option(
    "--style",
    default="screen",
    metavar="print|FILE",
    help="print is for a journal. FILE is a matplotlib style of your own.",
)
@click.option("--width", type=float, metavar="INCHES", help="The width of the saved figure.")
@click.option(
    "--format",
    "formats",
    default="png,pdf",
    show_default=True,
    metavar="LIST",
    help="The kinds of file, from png, pdf and svg.",
)
def plot(
    folders: tuple[Path, ...], out: Path | None, style: str, width: float | None, formats: str
) -> None:
    """Redraw the figures from a results folder alone. Several sweeps are drawn together.

    A sweep also gives results.tex, a LaTeX table.

    \b
    Examples:
      corrcusum plot outputs/wadd
      corrcusum plot outputs/wadd --style print --width 3.3 --format pdf --out paper
      corrcusum plot outputs/wadd outputs/wadd_vectors --out both
    """
    from corrcusum.core import results
    from corrcusum.core.folders import claimed
    from corrcusum.experiments.figures.look import Look

    is_of_experiment = results.read_record(folders[0]).get("source") != "data"
    if out is None and is_of_experiment:  # a run on data may be drawn while it goes on
        click.get_current_context().with_resource(claimed(folders[0], []))
    endings = tuple(dict.fromkeys(ending.strip().lower() for ending in formats.split(",")))
    draw_figures(*dict.fromkeys(folders), out=out, look=Look(style, width, endings))


@click.command(short_help="List the bundled configs, or copy one to edit.")
@click.argument("name", required=False)
@click.option("-o", "--output", type=options.FILE, help="Write it to this new file.")
def config(name: str | None, output: Path | None) -> None:
    """List the bundled configs, or print the one called NAME.

    \b
    Example:
      corrcusum config wadd -o mine.yaml
    """
    texts = {known: path.read_text(encoding="utf-8") for known, path in bundled().items()}
    if name is None:
        about = [{"name": key, "about": _first_comment(text)} for key, text in texts.items()]
        print_table(about, ["name", "about"])
    elif name not in texts:
        raise InputError(
            f"there is no bundled config '{name}'{near_match(name, texts)}; "
            f"they are {', '.join(texts)}"
        )
    elif output is None:
        click.echo(texts[name], nl=False)
    else:
        with output.open("x", encoding="utf-8") as file:
            file.write(texts[name])


def _first_comment(text: str) -> str:
    return text.splitlines()[0].removeprefix("# ")
