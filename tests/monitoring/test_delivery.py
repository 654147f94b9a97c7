"""`--on-alarm`."""

import json
import re
import shlex
import shutil
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from corrcusum.monitoring import notifier
from tests.conftest import ROOT, messages, write
from tests.monitoring.test_following import FLAGS, HEADER, ROWS


def python(code):
    return f"--on-alarm={shlex.join([sys.executable, '-c', code])}"


KEEPS = python("import sys; open('got', 'a').write(sys.stdin.read()); print('noise')")


@pytest.fixture
def monitor(cli):
    write("log", [HEADER.replace("s1", "$(touch x);`touch x`"), *ROWS[:1100]])
    return lambda *flags, **options: cli("monitor", "log", *FLAGS, *flags, **options)


def received():
    return sorted(map(json.loads, Path("got").read_text().splitlines()), key=lambda a: a["row"])


def test_each_alarm_goes_to_standard_input_and_no_shell_sees_it(monitor):
    assert messages(monitor(KEEPS), "alarm") == received() != []
    assert not Path("x").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "said"),
    [
        (python("raise SystemExit('no route')"), "exit status 1 (no route)"),
        (python("import time; time.sleep(1000)"), "and was stopped"),
        ("--on-alarm=no-such-command", "could not be run"),
    ],
)
def test_one_that_fails_is_reported_and_tried_in_the_next_run(monitor, monkeypatch, command, said):
    with monkeypatch.context() as patch:
        patch.setattr(notifier, "SECONDS_ALLOWED", 1 if "sleep" in command else 60)
        first = monitor(command, "--state=s")
    assert said in first.stderr
    monitor("--state=s")  # a run with no command keeps them too
    monitor(KEEPS, "--state=s"), monitor(KEEPS, "--state=s")
    assert received() == messages(first, "alarm")


def test_with_no_state_an_undelivered_alarm_fails_the_run(monitor):
    assert "has not taken 2 alarms" in monitor("--on-alarm=no-such-command", status=2).stderr
    assert "no closing quotation" in monitor("--on-alarm=mail -s 'x", status=2).stderr


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_webhook_in_the_docs(monitor, monkeypatch):
    bodies = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            bodies.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(503 if len(bodies) == 1 else 200)
            self.end_headers()

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    page = (ROOT / "docs/unattended.md").read_text("utf-8")
    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        command = re.search(r'--on-alarm "(curl .*) https://\S+"', page)[1]
        result = monitor(f"--on-alarm={command} http://127.0.0.1:{server.server_port}/")
        server.shutdown()
    assert sorted(bodies[1:], key=lambda alarm: alarm["row"]) == messages(result, "alarm")
