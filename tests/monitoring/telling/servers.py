"""Servers on free loopback ports, which end with their test."""

import json
import os
import re
import shutil
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest

from tests.conftest import wait_until

NO_PROXY = {"no_proxy": "127.0.0.1", "NO_PROXY": "127.0.0.1"}


class Webhook:
    """Keeps the JSON that it accepts. It answers with its `status`, which a test may change."""

    def __init__(self, stack, seconds_between=0):
        self.status = 200
        self.next_time = 0
        self.received = []
        self.refused = 0
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers["Content-Length"]))
                status = hook.status if time.monotonic() >= hook.next_time else 429
                if status == 200:
                    hook.next_time = time.monotonic() + seconds_between
                    hook.received.append(json.loads(body))
                else:
                    hook.refused += 1
                self.send_response(status)
                self.send_header("Location", "/login")
                self.end_headers()

            def do_GET(self):
                self.send_response(200)
                self.end_headers()

            def log_message(self, *_):
                pass

        server = stack.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), Handler))
        threading.Thread(target=server.serve_forever, daemon=True).start()
        stack.callback(server.shutdown)
        self.url = f"http://127.0.0.1:{server.server_port}/"


def program(name):
    """The path of a program that `.ci/run` installs. Elsewhere, a test that needs it is skipped."""
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    if not path and not os.environ.get("CORRCUSUM_NEEDS_SERVERS"):
        pytest.skip(f"{name} is not installed")
    assert path, f"{name} is not installed"
    return path


def serve(stack, command, pattern):
    """Start a server, and return the group of `pattern` once its log shows that it has bound."""
    log = Path(f"{Path(command[0]).name}.log")
    process = subprocess.Popen(
        command, stdout=stack.enter_context(log.open("w")), stderr=subprocess.STDOUT
    )
    stack.callback(process.wait)
    stack.callback(process.kill)

    def bound():
        assert process.poll() is None, log.read_text()
        return re.search(pattern, log.read_text(), re.DOTALL)

    return wait_until(bound)[1]


def get_json(url):
    with build_opener(ProxyHandler({})).open(url, timeout=30) as reply:
        return json.load(reply)
