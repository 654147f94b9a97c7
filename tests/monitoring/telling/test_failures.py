"""What happens when a message cannot be delivered, or the input cannot be read."""

import shlex
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from corrcusum.monitoring import notifier
from tests.conftest import messages, wait_until, write
from tests.monitoring.fleet.pumps import FLAGS
from tests.monitoring.telling.servers import Webhook, program
from tests.monitoring.telling.test_dead_feed import BY, kinds, lines_of
from tests.monitoring.telling.test_events import KEEPS, received


def shell(script):
    return "--on-event", shlex.join(["sh", "-c", script])


def test_undelivered_messages_fail_the_second_run_in_a_row(cli, plant):
    flags = "monitor", "a.csv", "--state=s", "--json"
    printed = messages(cli(*flags, *shell("exit 22")))[:-1]
    for _ in range(2):
        assert "has not taken 10 events" in cli(*flags, *shell("exit 22"), status=2).stderr
    cli(*flags, *KEEPS)
    assert received() == printed


@pytest.mark.parametrize("failing", ["1", "3|4", "2|3|4|5"])
def test_later_incidents_do_not_overtake_a_call_that_failed(cli, plant, failing):
    script = f"echo >> calls; case $(($(wc -l < calls))) in {failing}) exit 1;; esac; cat >> got"
    printed = messages(cli("monitor", "a.csv", "--json", *shell(script)))[:-1]
    assert received() == printed


def test_a_message_that_is_always_refused_blocks_only_its_own_incident(cli, plant):
    script = """event=$(cat); case $event in *'(row 1,205)'*) exit 1;; esac; echo "$event" >> got"""
    printed = messages(cli("monitor", "a.csv", "--state=s", "--json", *shell(script)))[:-1]
    assert received() == [each for each in printed if each["incident"] != printed[0]["incident"]]


def test_delivery_outlasts_an_outage_of_thousands_of_tries(monkeypatch):
    """At a try a minute, these take a day and a half."""
    answers = iter(["failed"] * 2000 + [None])
    monkeypatch.setattr(notifier, "_LONGEST_PAUSE", 0)
    monkeypatch.setattr(notifier.Notifier, "_run", lambda *_: next(answers))
    waiting = ['{"incident": "a"}']
    delivery = notifier.Notifier(["send"], waiting, notifier.FOR_EVENTS)
    wait_until(lambda: not waiting)
    delivery.stop()


@pytest.mark.slow
def test_all_arrive_at_a_webhook_that_limits_the_rate(cli, plant, monkeypatch):
    """It takes one message in the time of the first pause, which for a user is a second."""
    monkeypatch.setattr(notifier, "FIRST_PAUSE", 0.2)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ExitStack() as stack:
        hook = Webhook(stack, seconds_between=0.2)
        post = f"{program('curl')} -fsS --data-binary @- {hook.url}"
        printed = messages(cli("monitor", "a.csv", "--json", "--on-event", post))[:-1]
    assert hook.refused
    assert hook.received == printed


ERROR = '{"status": "error", "errorType": "timeout", "error": "query timed out"}'
FATES = {
    "deleted": lambda: Path("a.csv").unlink(),
    "a server's error": lambda: Path("a.csv").write_text(ERROR),
    "a proxy's page": lambda: Path("a.csv").write_text("<html><body>502</body></html>"),
}


def an_hour_passes(monkeypatch):
    later = time.time() + 3601
    monkeypatch.setattr(time, "time", lambda: later)


@pytest.mark.parametrize("kind", BY)
@pytest.mark.parametrize("fate", FATES)
@pytest.mark.parametrize("rows", [0, 900], ids=["from the first run", "later"])
def test_a_log_that_cannot_be_read_is_stale(cli, monkeypatch, kind, fate, rows):
    lines = lines_of(kind)
    flags = "monitor", "a.csv", "--state=s", "--stale-after=1h", *FLAGS, *BY[kind], *KEEPS
    write("a.csv", lines[: rows + 1])
    if rows:
        cli(*flags)
    FATES[fate]()
    assert "a.csv" in cli(*flags, status=2).stderr
    assert not Path("got").exists()
    an_hour_passes(monkeypatch)
    for _ in range(2):
        cli(*flags, status=2)
    write("a.csv", lines[:950])
    cli(*flags)
    assert kinds(received()) == [("alarm", "missing"), ("ended", None)]


def test_a_log_of_a_few_rows_is_stale(cli, monkeypatch):
    write("a.csv", lines_of("one machine")[:5])
    flags = "monitor", "a.csv", "--state=s", "--stale-after=1h", "--json", *KEEPS
    cli(*flags)
    an_hour_passes(monkeypatch)
    assert messages(cli(*flags))[-1]["new_rows"] == 0
    assert kinds(received()) == [("alarm", "missing")]


@pytest.mark.parametrize("fate", FATES)
def test_waiting_events_go_out_though_the_log_cannot_be_read(cli, plant, fate):
    flags = "monitor", "a.csv", "--state=s", "--json"
    printed = messages(cli(*flags, *shell("exit 1")))[:-1]
    FATES[fate]()
    for _ in range(2):
        cli(*flags, *KEEPS, status=2)
    assert received() == printed
