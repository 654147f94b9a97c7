"""Comparing a run on a stored file with what the release that stored it printed."""

import json
from pathlib import Path

from corrcusum import Baseline
from tests.conftest import events


def recorded(name):
    return list(map(json.loads, Path(f"{name}.jsonl").read_text().splitlines()))


def gist(printed):
    keys = "event", "row", "label", "change_row", "kind", "columns", "rows", "batches", "alarms"
    return [{key: event.get(key) for key in keys} for event in printed]


def resume(cli, method, *flags):
    flags += "--baseline-rows=300", f"--method={method}", f"--state={method}.state", "--json"
    return events(cli("monitor", "log.csv", *flags))


def assert_same_faults(printed, earlier):
    """`auto` is another detector now, so it need only find what that one found, and no more."""
    now, then = ([e for e in told if e["event"] == "explanation"] for told in (printed, earlier))
    assert [e["columns"][0] for e in now] == [e["columns"][0] for e in then]
    assert all(abs(new["row"] - old["row"]) <= 30 for new, old in zip(now, then))
    assert gist(printed[-1:]) == gist(earlier[-1:])


def assert_baseline_finds_its_faults(cli):
    assert Baseline.load("baseline").columns == list("abcde")
    printed = events(cli("monitor", "log.csv", "--baseline=baseline", "--json"))
    assert_same_faults(printed, recorded("baseline"))
