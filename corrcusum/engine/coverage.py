"""The coverage table of a pipeline: for each column, whether and how it is watched."""

from corrcusum.auto.conditioning.kinds import GAUGE
from corrcusum.core.coverage import Coverage
from corrcusum.core.names import Name
from corrcusum.engine.pipeline import Pipeline


def coverage_of(pipeline: Pipeline) -> list[Coverage]:
    """Return a line for each column. Only `auto` with a baseline knows of partners and offsets."""
    watch = pipeline.watch

    def plain_line(name: Name, is_watched: bool, note: str) -> Coverage:
        return Coverage(name, is_watched, pipeline.treat.get(name, GAUGE), [], None, note)

    why_not = "left out by the baseline" if watch else "still learning what is normal"
    lines = {name: plain_line(name, False, why_not) for name in pipeline.columns}
    if watch:
        watched = watch.coverage() or [plain_line(name, True, "") for name in watch.columns]
        lines |= {line.column: line for line in watched}
    lines |= {name: plain_line(name, False, "left out") for name in pipeline.left_out}
    return list(lines.values())
