"""The result never depends on how a pipe cuts its bytes, or on when it pauses."""

import gzip
import io
from functools import cache

import numpy as np
import pandas as pd
import pytest

from corrcusum import Detector
from tests.conftest import events
from tests.reading import exported

PUMP = exported.pump(1500, leaves=1200)
WELL = exported.pump(1500, leaves=None, seed=1)
LONG = exported.melted(PUMP)
LATE = PUMP.assign(flow=PUMP.flow.where(np.arange(1500) >= 40))
FLEET = pd.concat([WELL.assign(pump="a"), PUMP.assign(pump="b")])


class Pipe(io.BufferedIOBase):
    """Gives its bytes in pieces of random size. The reader finds it idle after every one."""

    def __init__(self, content, seed):
        self.content = io.BytesIO(content)
        self.rng = np.random.default_rng(seed)

    def readable(self):
        return True

    def read1(self, size=-1):
        # Pieces are smallest at the start, where the layout is decided.
        largest = 300 + self.content.tell() // 4
        return self.content.read(min(size, int(self.rng.integers(1, largest))))

    def read(self, size=-1):
        return self.content.read(size)


def by_time(frame):
    return frame.sort_index(kind="stable")


def json_lines(frame):
    rows = frame.reset_index().astype({"time": str}).iterrows()
    return "".join(row.dropna().to_json() + "\n" for _, row in rows)


def grafana():
    return PUMP.assign(flow=exported.with_units(8 * PUMP.flow, {1: "", 1000: "K"})).to_csv()


def rising_at_first():
    ramp = np.r_[np.arange(30), 30 + WELL.temp[30:].round() - 60].astype(int)
    return PUMP.assign(level=ramp).to_csv(index=False)


def whole_at_first():
    cells = PUMP.astype(str).apply(lambda column: column.str.replace(".", ","))
    cells.iloc[:30] = PUMP.iloc[:30].round().astype(int).astype(str)
    return cells.to_csv(sep=";")


def words_at_first():
    return PUMP.assign(flow=["starting"] * 30 + list(PUMP.flow[30:])).to_csv()


KINDS = {
    "plain": [PUMP.to_csv],
    "no header": [lambda: PUMP.to_csv(header=False, index=False)],
    "titles and units": [
        lambda: "Plant 7\n\n" + PUMP.to_csv().replace("\n", "\n,l/s,bar,,,,\n", 1)
    ],
    "decimal commas": [lambda: PUMP.to_csv(sep=";", decimal=",", lineterminator="\r\n")],
    "whole numbers at first": [whole_at_first],
    "words at first": [words_at_first],
    "a column that starts late": [LATE.to_csv],
    "a column that counts at first": [rising_at_first],
    "day first": [lambda: PUMP.to_csv(date_format="%d/%m/%Y %H:%M")],
    "quoted line breaks": [PUMP.assign(remark="all\nwell").to_csv],
    "UTF-16": [lambda: PUMP.to_csv().encode("utf-16")],
    "Windows-1252": [lambda: PUMP.rename(columns={"temp": "°C"}).to_csv().encode("cp1252")],
    "gzip": [lambda: gzip.compress(PUMP.to_csv().encode())],
    "JSON Lines": [lambda: json_lines(PUMP)],
    "JSON Lines with a late key": [lambda: json_lines(LATE)],
    "long, by time": [by_time(LONG).to_csv],
    "long, with a late key": [by_time(exported.melted(LATE).dropna()).to_csv],
    "long, by sensor": [LONG.to_csv],
    "InfluxDB, by series": [lambda: exported.flux_by_series(PUMP)],
    "InfluxDB, pivoted": [lambda: exported.flux(PUMP)],
    "Grafana": [grafana],
    "Home Assistant": [lambda: exported.home_assistant(PUMP), "--resample=5min"],
    "Prometheus": [lambda: exported.prometheus({"a": PUMP})],
    "a fleet, by time": [by_time(FLEET).to_csv, "--by=pump", "--jobs=1"],
    "a fleet, by machine": [FLEET.to_csv, "--by=pump", "--jobs=1"],
}


@cache
def content_of(kind):
    content = KINDS[kind][0]()
    return content if isinstance(content, bytes) else content.encode()


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_slow_pipe_gives_the_events_of_a_fast_one(cli, kind):
    command = "monitor", "-", "--json", *KINDS[kind][1:]
    fast = events(cli(*command, stdin=content_of(kind)))
    assert any(1200 < event["row"] < 1300 for event in fast if event["event"] == "alarm")
    for seed in range(3):
        assert events(cli(*command, stdin=Pipe(content_of(kind), seed))) == fast


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "export",
    [exported.flux_by_series, lambda x: exported.melted(x).to_csv(), pd.DataFrame.to_csv],
    ids=["InfluxDB", "long, by sensor", "plain"],
)
def test_so_does_one_that_goes_on_from_a_state(cli, export, seed):
    told = []
    for state, deliver in ("fast", bytes), ("slow", lambda content: Pipe(content, seed)):
        command = "monitor", "-", "--json", f"--state={state}"
        cli(*command, stdin=deliver(export(PUMP[:1100]).encode()))
        told.append(events(cli(*command, stdin=deliver(export(PUMP[1000:]).encode()))))
    assert told[0] == told[1]
    assert (told[0][-1]["rows"], told[0][-1]["alarms"]) == (1500, 1)


class StoppedPipe(Pipe):
    def read1(self, size=-1):
        piece = super().read1(size)
        if not piece:
            raise KeyboardInterrupt
        return piece


def test_rows_that_wait_for_a_doubt_to_be_settled_are_kept_at_ctrl_c(cli):
    pipe = StoppedPipe(PUMP[:200].assign(status="ok").to_csv().encode(), seed=0)
    result = cli("monitor", "-", "--state=s", stdin=pipe, status=130)
    assert result.stderr.count("column 8 has had words") == 1
    assert Detector.load("s").rows == 200
