"""`--on-event`, and what each message says."""

import json
import re
import shlex
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from benchmarks.situations import pump
from corrcusum.monitoring.telling.markup import inert
from tests.conftest import COMMAND, messages, table, wait_until, write
from tests.monitoring.fleet.pumps import FLAGS, pumps, table_of
from tests.monitoring.telling.servers import Webhook

KEEPS = "--on-event", shlex.join(["sh", "-c", "cat >> got"])
ORDER = ["alarm", "explanation", "relearned", "ended"]


def received():
    return [json.loads(line) for line in Path("got").read_text().splitlines()]


def stories(told):
    """The kinds of each incident's events as they first came, in the order of their alarms."""
    by_incident = {}
    for event in sorted(told, key=lambda event: event.get("alarm_row", event["row"])):
        by_incident.setdefault(event["incident"], {})[event["event"]] = None
    return [list(kinds) for kinds in by_incident.values()]


STORIES = [["alarm", "explanation", "ended"], ORDER, ORDER[:3]]


def test_it_gets_what_json_prints_with_one_id_for_each_incident(cli, plant):
    printed = messages(cli("monitor", "a.csv", "--json", *KEEPS))
    assert received() == printed[:-1]
    assert stories(received()) == STORIES


def test_ids_last_over_restarts_and_differ_between_states(cli, plant):
    for rows in 1210, 1750, 2000, 3600:
        plant[:rows].to_csv("a.csv", index_label="time")
        cli("monitor", "a.csv", "--state=one", *KEEPS)
    assert stories(received()) == STORIES
    other = messages(cli("monitor", "a.csv", "--state=two", "--json"))[:-1]
    assert not {event["incident"] for event in other} & {each["incident"] for each in received()}


def test_each_text_stands_alone(cli, plant):
    told = messages(cli("monitor", "a.csv", "--json"))[:-1]
    alarms = {event["incident"]: event for event in told if event["event"] == "alarm"}
    for event in told:
        alarm = alarms[event["incident"]]
        assert all(each in event["text"] for each in ("a.csv", alarm["label"], alarm["columns"][0]))
    numbers = [float(x) for x in re.findall(r"\b\d+\.?\d*\b", told[0]["text"])]
    reading = plant["flow"].iloc[told[0]["row"] - 1]
    assert any(abs(number - reading) < 1 for number in numbers)
    assert any(abs(number - (reading - 30)) < 5 for number in numbers)


def test_a_fleets_events_name_their_machines_and_have_ids_of_their_own(cli):
    frames = pumps()
    frames["twin"] = frames["p1"].assign(pump="twin")
    table_of(frames).to_csv("fleet.csv", index=False)
    printed = messages(cli("monitor", "fleet.csv", "--by=pump", "--jobs=1", *FLAGS, *KEEPS))
    assert received() == printed[:-1]
    assert len({event["incident"] for event in received()}) == 4
    assert all(f"fleet.csv on machine {each['machine']}" in each["text"] for each in received())


def test_names_stay_text(cli):
    frames = pumps(names=["<b>@here", "p2"])
    frame = table_of(frames).rename(columns={"a": "<!channel>"})
    frame.to_csv("fleet.csv", index=False)
    result = cli("monitor", "fleet.csv", "--by=pump", "--jobs=1", "--out=out", *FLAGS)
    alarm = messages(result, "alarm")[0]
    assert (alarm["machine"], alarm["columns"]) == ("<b>@here", ["<!channel>"])
    assert "&lt;!channel&gt;" in alarm["text"]
    assert not re.search("[<>]|@here", alarm["text"])
    assert not any("<!channel>" in page.read_text("utf-8") for page in Path().rglob("*.html"))


@pytest.mark.parametrize(
    "name",
    ["*a*", "_a_", "`a`", "~a~", "[a](http://b)", "@all", "_@channel", "a.@here", "&lt;", "\x1b"],
)
def test_no_markup_survives(name):
    assert name not in inert(f"column {name} rose")


@pytest.mark.slow
def test_every_event_arrives_in_order_through_outages_and_kills(plant, rng, monkeypatch):
    post = "import sys, urllib.request as r; r.urlopen(sys.argv[1], sys.stdin.buffer.read())"
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ExitStack() as stack:
        hook = Webhook(stack)
        tell = shlex.join([sys.executable, "-c", post, hook.url])
        command = [*COMMAND, "monitor", "a.csv", "--state=s", "--on-event", tell]
        began = time.monotonic()
        subprocess.run([*COMMAND, "monitor", "a.csv"], check=True, capture_output=True)
        seconds = time.monotonic() - began
        for rows in range(1300, 3601, 230):
            plant[:rows].to_csv("a.csv", index_label="time")
            hook.status = int(rng.choice([200, 503]))
            with subprocess.Popen(command, stdout=subprocess.DEVNULL) as run:
                time.sleep(seconds * rng.uniform(0.5, 1.3))
                run.kill()
        hook.status = 200
        subprocess.run(command, check=True, capture_output=True)
    assert stories(hook.received) == STORIES


def test_an_incident_told_from_a_pipe_is_known_to_the_state_after_a_kill(cli, plant):
    lines = Path("a.csv").read_text().splitlines(keepends=True)
    command = [*COMMAND, "monitor", "-", "--state=s", *KEEPS]
    with subprocess.Popen(command, stdin=subprocess.PIPE, text=True) as run:
        run.stdin.writelines(lines[:1206])
        run.stdin.flush()
        wait_until(lambda: Path("got").exists() and Path("got").read_text().endswith("\n"))
        run.kill()
    cli("monitor", "-", "--state=s", *KEEPS, stdin="".join([lines[0], *lines[1206:1600]]))
    assert stories(received()) == STORIES[:1]


def line_to_paste(page):
    header, line = re.search(
        r'header <code>(.*?)</code>.*?class="paste">(.*?)<', Path(page).read_text("utf-8"), re.S
    ).groups()
    return write("known.csv", [f"{header}\n{line}\n"])


@pytest.mark.slow
@pytest.mark.parametrize(("verdict", "reason"), [("closed", "closed"), ("normal", "marked normal")])
@pytest.mark.parametrize("rows", [3050, 3600], ids=["open", "unresolved"])
def test_the_line_in_the_report_closes_an_incident(cli, plant, rows, verdict, reason):
    plant[:rows].to_csv("a.csv", index_label="time")
    flags = "monitor", "a.csv", "--state=s", "--out=out", "--json"
    alarm = messages(cli(*flags), "alarm")[-1]
    known = Path(line_to_paste("out/report.html"))
    assert known.read_text().endswith(",closed\n")
    known.write_text(known.read_text().replace("closed", verdict))
    flags += "--known", known
    (end,) = messages(cli(*flags), "ended")
    assert (end["incident"], end["reason"]) == (alarm["incident"], reason)
    assert 'class="paste"' not in Path("out/report.html").read_text("utf-8")
    assert len(table("out/alarms.csv")) >= 3

    plant.to_csv("a.csv", index_label="time")
    assert [event["event"] for event in messages(cli(*flags))] == ["summary"]


@pytest.mark.slow
@pytest.mark.parametrize("length", [60, 400], ids=["open", "unresolved"])
def test_an_outage_that_was_closed_alarms_each_time_that_it_comes_again(cli, rng, length):
    frame = pump(rng, 6500).round(3)
    starts = 1500, 2750, 3900, 5300
    for start in starts:
        frame.iloc[start : start + length] = 0
    known = Path(write("closed.csv", ["start,end,verdict\n"]))
    flags = "monitor", "a.csv", "--state=s", "--out=out", "--json", "--known", known
    for start in starts:
        frame[: start + length - 10].to_csv("a.csv")
        (alarm,) = messages(cli(*flags), "alarm")
        assert alarm["row"] == start + 1
        line = Path(line_to_paste("out/report.html")).read_text().splitlines()[1]
        known.write_text(f"{known.read_text()}{line}\n")
        (end,) = messages(cli(*flags), "ended")
        assert (end["incident"], end["reason"]) == (alarm["incident"], "closed")


def test_a_closed_line_also_holds_in_a_run_from_the_start(cli, plant):
    alarm = messages(cli("monitor", "a.csv", "--json"), "alarm")[-1]
    lines = ["start,end,verdict\n", f"{alarm['row']},{alarm['row']},closed\n", "3001,3600,fault\n"]
    result = cli("monitor", "a.csv", "--json", "--known", write("known.csv", lines))
    assert messages(result, "alarm")[-1] == alarm
    assert messages(result, "ended")[-1]["reason"] == "closed"


@pytest.mark.parametrize("verdict", ["normal", "closed"])
def test_a_closed_incident_and_a_closed_silence_leave_a_fleets_list(cli, verdict):
    frames = pumps()
    frames["p1"].loc[850:, "d"] += 20
    frames["p2"] = frames["p2"][:600]
    table_of(frames).to_csv("fleet.csv", index=False)
    flags = "monitor", "fleet.csv", "--by=pump", "--jobs=1", "--state=s", "--out=out", *FLAGS
    silence = next(a for a in messages(cli(*flags), "alarm") if a["kind"] == "missing")
    assert sorted(line["open"] for line in table("out/machines.csv")) == ["0", "1", "1"]

    known = Path(line_to_paste("out/machines/p1/report.html"))
    known.write_text(f"{known.read_text()}{silence['label']},{silence['label']},{verdict},p2\n")
    ends = messages(cli(*flags, "--known", known), "ended")
    assert [end["machine"] for end in ends] == ["p1", "p2"]
    assert ends[1]["incident"] == silence["incident"]
    assert {line["open"] for line in table("out/machines.csv")} == {"0"}
    assert messages(cli(*flags, "--known", known), "ended") == []
