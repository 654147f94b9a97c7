"""The commands of docs/telling.md, as they are written there, against real servers."""

import json
import os
import signal
import socket
import subprocess
import time
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from benchmarks.situations import pump
from tests.conftest import ROOT, wait_until
from tests.monitoring.telling.servers import NO_PROXY, Webhook, get_json, program, serve
from tests.readme_examples import blocks, environment, run_shell, save_files

PAGE = ROOT / "docs/telling.md"
LISTENING = r'Listening on" address=(127\.0\.0\.1:\d+)'


def recipe(words):
    (found,) = [text for language, text, _ in blocks(PAGE) if language == "sh" and words in text]
    return found


@pytest.fixture
def stack(cli):
    program("curl")
    save_files(PAGE)
    with ExitStack() as stack:
        yield stack


@pytest.mark.slow
@pytest.mark.parametrize("trouble", [503, 302])
def test_a_chat_gets_every_event_though_it_fails_or_redirects_at_first(stack, cli, trouble):
    cli("example")
    hook = Webhook(stack)
    hook.status = trouble
    run_shell(recipe("chat.state"), WEBHOOK=hook.url, **NO_PROXY)
    assert hook.refused
    hook.status = 200
    run_shell(recipe("chat.state"), WEBHOOK=hook.url, **NO_PROXY)
    stories = {}
    for event in hook.received:
        stories.setdefault(event["incident"], []).append(event["event"])
    endings = sorted(story[-1] for story in stories.values())
    assert [story[:2] for story in stories.values()] == [["alarm", "explanation"]] * 3
    assert endings == ["ended", "ended", "relearned"]


def prometheus_with(stack, frame, times):
    """Start a Prometheus whose storage holds these rows, and return its address."""
    lines = [
        f'{name}{{job="pump"}} {value} {moment}\n'
        for name in frame
        for value, moment in zip(frame[name], times)
    ]
    Path("rows.txt").write_text("".join(lines) + "# EOF\n")
    fill = [program("promtool"), "tsdb", "create-blocks-from", "openmetrics", "rows.txt", "data"]
    subprocess.run(fill, check=True, capture_output=True)
    Path("prometheus.yml").write_text("global: {}\n")
    flags = "--config.file=prometheus.yml", "--storage.tsdb.path=data"
    command = [program("prometheus"), *flags, "--web.listen-address=127.0.0.1:0"]
    return "http://" + serve(stack, command, LISTENING + ".*ready to receive")


def alertmanager(stack, receiver):
    route = {
        "receiver": "hook",
        "group_by": ["incident"],
        "group_wait": "1s",
        "group_interval": "1s",
    }
    receivers = [{"name": "hook", "webhook_configs": [{"url": receiver.url}]}]
    Path("alertmanager.yml").write_text(json.dumps({"route": route, "receivers": receivers}))
    flags = "--config.file=alertmanager.yml", "--storage.path=alerts", "--cluster.listen-address="
    command = [program("prometheus-alertmanager"), *flags, "--web.listen-address=127.0.0.1:0"]
    return "http://" + serve(stack, command, LISTENING)


@pytest.mark.slow
def test_a_fault_in_prometheus_opens_one_alert_and_its_end_resolves_it(stack):
    frame = pump(np.random.default_rng(0), 2000).round(3)
    frame.iloc[1600:1750, 0] += 30
    times = int(time.time()) // 60 * 60 - 60 * np.arange(2000, 0, -1)
    addresses = {
        "PROMETHEUS": prometheus_with(stack, frame, times),
        "ALERTMANAGER": alertmanager(stack, Webhook(stack)),
    }

    def alerts_after_run_at(row):
        clock = f"date() {{ echo {times[row]}; }}\n"
        run_shell(clock + recipe("query_range"), **addresses, **NO_PROXY)
        return get_json(f"{addresses['ALERTMANAGER']}/api/v2/alerts")

    assert alerts_after_run_at(1500) == []
    (alert,) = alerts_after_run_at(1620)
    assert "flow" in alert["annotations"]["summary"]
    (explained,) = alerts_after_run_at(1740)
    assert explained["labels"] == alert["labels"]
    assert explained["annotations"]["summary"].startswith("More on the alarm")
    assert alerts_after_run_at(1999) == []


@pytest.mark.slow
def test_each_fault_in_prometheus_notifies_outlasts_a_restart_and_is_resolved(stack):
    frame = pump(np.random.default_rng(0), 2000).round(3)
    frame.iloc[1300:1320, 3] += 20
    frame.iloc[1600:1750, 0] += 30
    times = int(time.time()) // 60 * 60 - 60 * np.arange(2000, 0, -1)
    prometheus = prometheus_with(stack, frame, times)
    receiver = Webhook(stack)

    def alerts_after_run_at(row):
        clock = f"date() {{ echo {times[row]}; }}\n"
        script = clock + recipe("query_range")
        run_shell(script, PROMETHEUS=prometheus, ALERTMANAGER=address, **NO_PROXY)
        return get_json(f"{address}/api/v2/alerts")

    def notified(alert):
        notes = [each for message in receiver.received for each in message["alerts"]]
        return {each["status"] for each in notes if each["labels"] == alert["labels"]}

    with ExitStack() as first_life:
        address = alertmanager(first_life, receiver)
        assert alerts_after_run_at(1250) == []
        (brief,) = alerts_after_run_at(1500)  # which opened and ended in that one run
        assert brief["annotations"]["summary"].startswith("Normal again")
        wait_until(lambda: notified(brief) == {"firing"})
        (alert,) = alerts_after_run_at(1620)
        assert "flow" in alert["annotations"]["summary"]
        assert datetime.fromisoformat(alert["startsAt"]).timestamp() == times[1600]
        wait_until(lambda: notified(brief) == {"firing", "resolved"})

    address = alertmanager(stack, receiver)
    (again,) = alerts_after_run_at(1621)
    assert (again["labels"], again["startsAt"]) == (alert["labels"], alert["startsAt"])
    (explained,) = alerts_after_run_at(1740)
    assert explained["labels"] == alert["labels"]
    assert explained["annotations"]["summary"].startswith("More on the alarm")
    assert alerts_after_run_at(1999) == []


@pytest.mark.slow
def test_going_live_sends_none_of_the_history(stack, cli):
    cli("example")
    run_shell(recipe("live.state"))
    sent = Path("messages.txt").read_text("utf-8").splitlines()
    assert [line.split()[0] for line in sent] == ["alarm", "explanation", "ended"]
    assert Path("history.txt").read_text("utf-8").count("Alarm at") == 2


def test_a_fault_on_an_mqtt_topic_reaches_a_chat(stack):
    with socket.create_server(("127.0.0.1", 0)) as probe:  # the broker cannot choose its own port
        port = probe.getsockname()[1]
    settings = f"listener {port} 127.0.0.1\nallow_anonymous true\nlog_dest stderr\nlog_type all\n"
    Path("broker.conf").write_text(settings + "max_queued_messages 0\n")
    serve(stack, [program("mosquitto"), "-c", "broker.conf"], "(running)")
    hook = Webhook(stack)
    names = environment(MQTT_HOST="127.0.0.1", MQTT_PORT=str(port), WEBHOOK=hook.url, **NO_PROXY)
    service = subprocess.Popen(
        ["bash", "-c", recipe("mosquitto_sub")], env=names, start_new_session=True
    )
    stack.callback(service.wait)
    stack.callback(os.killpg, service.pid, signal.SIGKILL)
    wait_until(lambda: "SUBACK" in Path("mosquitto.log").read_text())

    frame = pump(np.random.default_rng(0), 1500).round(3)
    frame.iloc[1200:1250, 0] += 30
    rows = frame.assign(time=frame.index.astype(str)).to_dict("records")
    publish = [program("mosquitto_pub"), "-h", "127.0.0.1", "-p", str(port), "-t", "plant/pump"]
    lines = "".join(json.dumps(row) + "\n" for row in rows)
    subprocess.run([*publish, "-q", "1", "-l"], input=lines, text=True, check=True)
    wait_until(lambda: len(hook.received) >= 3)
    assert [event["event"] for event in hook.received] == ["alarm", "explanation", "ended"]
    assert "flow" in hook.received[0]["text"]
