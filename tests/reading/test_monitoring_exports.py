"""The exports of InfluxDB, Grafana, Prometheus and Home Assistant, and the times in them."""

import struct
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import io

from corrcusum.reading.files import open_table
from corrcusum.reading.table import ReadOptions
from tests.conftest import events, write
from tests.reading import exported
from tests.reading.exported import FAULT, pump


@pytest.fixture
def monitor(cli):
    """Run `monitor --json` on a text, and return the alarms, the summary and the notes."""

    def run(text, *flags):
        result = cli("monitor", write("log", [text]), "--json", *flags)
        return events(result, "alarm"), events(result, "summary")[0], result.stderr

    return run


def is_the_fault(alarms, column="flow"):
    (alarm,) = alarms
    return FAULT < alarm["row"] < FAULT + 100 and column in alarm["sentences"][0]


def test_a_pivoted_influx_answer_is_dated_by_its_times(monitor):
    frame = pump()
    alarms, summary, _ = monitor(exported.flux(frame))
    assert is_the_fault(alarms)
    assert alarms[0]["label"] == frame.index[alarms[0]["row"] - 1].strftime(exported.ISO)
    assert summary["columns"] == 6


@pytest.mark.parametrize("rows", [0, 20, 1500])
@pytest.mark.parametrize("export", [exported.flux, exported.flux_by_series])
def test_an_influx_query_that_failed_gives_the_servers_message(cli, export, rows):
    failure = "#datatype,string,string\r\n,error,reference\r\n,query timed out,\r\n"
    answer = export(pump()[:rows]) if rows else ""
    assert "query timed out" in cli("monitor", "-", stdin=answer + failure, status=2).stderr


def test_influx_series_that_only_a_number_tells_apart_are_columns(monitor):
    probes = exported.melted(pump().set_axis(range(1, 7), axis=1), "probe", "_value")
    probes = probes.assign(_field="temp", _measurement="rack")
    answer = exported.flux(probes, probes.probe.to_numpy() - 1)
    alarms, summary, _ = monitor(answer)
    assert (summary["rows"], summary["columns"]) == (2400, 6)
    assert is_the_fault(alarms, "1 ")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("usual", "units"),
    [
        (600, {1: "", 1e3: "K"}),
        (600e3, {1e3: "K", 1e6: "Mil"}),
        (600 * 2**10, {2**10: "KiB/s", 2**20: "MiB/s"}),
        (600e3, {1e3: "kB", 1e6: "MB"}),
        (30, {1: "s", 60: "mins"}),
        (0.5, {1e-3: "ms", 1: "s"}),
    ],
)
def test_a_surge_into_grafanas_next_unit_is_a_rise(monitor, usual, units):
    frame = pump(leaves=None)
    load = (usual * frame.pop("flow") / 120).to_numpy(copy=True)
    load[FAULT : FAULT + 100] *= 20
    alarms, summary, _ = monitor(frame.assign(load=exported.with_units(load, units)).to_csv())
    assert is_the_fault(alarms, "load")
    assert "above" in alarms[0]["sentences"][0] or "rose" in alarms[0]["sentences"][0]
    assert not summary["sat_out"]


def with_a_set_point():
    frame = pump(leaves=None).assign(setpoint=21.0)
    frame.loc[frame.index.hour == 7, "setpoint"] = 22.0
    return frame


def test_a_home_assistant_value_holds_until_its_next_line(monitor):
    alarms, summary, notes = monitor(exported.home_assistant(with_a_set_point()), "--resample=5min")
    assert (alarms, summary["columns"], summary["sat_out"]) == ([], 7, {})
    assert "missing" not in notes


def test_or_until_it_is_unavailable(monitor):
    frame = with_a_set_point().astype({"temp": object})
    frame.iloc[FAULT:, frame.columns.get_loc("temp")] = "unavailable"
    alarms, _, _ = monitor(exported.home_assistant(frame), "--resample=5min")
    assert is_the_fault(alarms, "temp")
    assert alarms[0]["kind"] == "missing"


@pytest.mark.parametrize("label", ["instance", "pod"])
def test_a_label_of_prometheus_names_a_fleets_machines(monitor, label):
    hosts = {"a:9100": pump(leaves=None, seed=1), "b:9100": pump()}
    alarms, summary, _ = monitor(exported.prometheus(hosts, label), f"--by={label}", "--jobs=1")
    assert (summary["machines"], summary["rows"], alarms[0]["machine"]) == (2, 4800, "b:9100")
    assert is_the_fault(alarms)


def across_a_clock_change(zone, start):
    frame = pump(6000, leaves=None)
    frame.index = pd.date_range(start, periods=6000, freq="5min", tz=zone, name="time")
    return frame


ZONES = [("Europe/Berlin", "2024-03-18"), ("America/New_York", "2024-10-21")]


@pytest.mark.parametrize(("zone", "start"), ZONES)
def test_a_daily_period_follows_each_rows_local_time(monitor, zone, start):
    frame = across_a_clock_change(zone, start)
    is_backup = (frame.index.hour == 4) & (frame.index.minute <= 30)
    frame.loc[is_backup, "current"] += 30
    alarms, _, notes = monitor(frame.to_csv(), "--ignore=04:00..04:30")
    assert alarms == []
    assert f"left out {is_backup.sum()} rows" in notes


@pytest.mark.parametrize(("zone", "start"), ZONES)
def test_so_do_a_known_fault_and_a_days_mean(cli, zone, start):
    frame = across_a_clock_change(zone, start)
    frame.iloc[5000:5030, 0] += 30
    first, last = frame.index[[5000, 5029]].tz_localize(None)
    known = write("known", [f"start,end\n{first},{last}\n"])
    said = cli("monitor", write("log", [frame.to_csv()]), "--known", known).stdout
    assert f"rows 5,001 ({frame.index[5000]}) to 5,030: found" in said

    with open_table("log", ReadOptions(resample=86_400)) as table:
        means = np.concatenate([block.values for block in table.blocks])
    np.testing.assert_allclose(means, frame.groupby(frame.index.date).mean())


@pytest.mark.parametrize("name", ["Max", "Total", "Mean"])
def test_a_machine_that_is_named_like_a_footer_is_watched(monitor, name):
    machines = {"Anna": pump(leaves=None, seed=1), name: pump()}
    table = pd.concat(frame.assign(pump=key) for key, frame in machines.items())
    text = table.sort_index(kind="stable").reset_index().set_index("pump").to_csv()
    alarms, summary, _ = monitor(text, "--by=pump", "--jobs=1")
    assert (summary["rows"], alarms[0]["machine"]) == (4800, name)


@pytest.mark.parametrize("export", [pd.DataFrame.to_csv, exported.flux_by_series])
def test_a_bucket_that_is_revised_is_taken_once(monitor, export):
    frame = pump(1600, leaves=None)
    unfinished = frame[:1500].copy()
    unfinished.iloc[-1] *= 0.999
    monitor(export(unfinished), "--state=s")
    alarms, summary, notes = monitor(export(frame[1400:]), "--state=s")
    assert (alarms, summary["rows"]) == ([], 1600)
    assert "has come again with other values" in notes


def test_times_before_1970_are_spoken_of(cli):
    frame = pump()
    frame.index -= pd.Timedelta(days=30_000)
    said = cli("monitor", write("log", [frame.to_csv()]), "--resample=5min", "--out=out").stdout
    assert "Alarm at row 2,0" in said
    assert "(1942-01-" in said


def matlab_object():
    """The bytes of a variable of the class that MATLAB calls opaque, as a `datetime` is."""

    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    int8, int32, uint32, matrix = 1, 5, 6, 14
    uint32_class, opaque_class = 13, 17
    reference = b"".join(
        [
            element(uint32, struct.pack("<II", uint32_class, 0)),
            element(int32, struct.pack("<ii", 6, 1)),
            element(int8, b""),
            element(uint32, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1)),
        ]
    )
    flags = element(uint32, struct.pack("<II", opaque_class, 0))
    names = b"".join(element(int8, name) for name in (b"began", b"MCOS", b"datetime"))
    return element(matrix, flags + names + element(matrix, reference))


def test_the_arrays_beside_a_matlab_object_are_read(cli):
    io.savemat("a.mat", {"readings": pump().to_numpy()})
    Path("a.mat").write_bytes(Path("a.mat").read_bytes() + matlab_object())
    result = cli("monitor", "a.mat")
    assert "2,400 rows, 6 columns: 1 alarm" in result.stdout
    assert "MATLAB's objects" in result.stderr


def test_the_zeros_that_xlsxwriter_puts_for_formulas_are_not_data(cli):
    pump(300).assign(total="=B2+C2").to_excel("a.xlsx", engine="xlsxwriter")
    result = cli("monitor", "a.xlsx")
    assert "H2, H3" in result.stderr
    assert "300 rows, 6 columns" in result.stdout
