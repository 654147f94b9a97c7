"""Reading what the figures need from a results folder."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from corrcusum.experiments.simulation.scenario import describe_data

Line = dict[str, str]
Table = list[Line]


def grouped(lines: Iterable[Line], column: str) -> dict[str, Table]:
    groups = defaultdict(list)
    for line in lines:
        groups[line[column]].append(line)
    return dict(groups)


def data_of(record: Mapping[str, Any]) -> str:
    """Say what the rows of a run with one kind of them were."""
    if record["source"] == "data":
        return "data"
    config = record["config"]
    options = [f"{key} = {value}" for key, value in config.get("source_options", {}).items()]
    return describe_data(record["source"], config.get("t_df"), config.get("ar"), options)
