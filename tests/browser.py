"""Opens a page in Chromium."""

import os
import shutil
from contextlib import contextmanager

import pytest


@contextmanager
def opened(page, width):
    """Yield its tab. The page must log no fault, and ask for nothing but itself."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium and not os.environ.get("CORRCUSUM_NEEDS_BROWSER"):
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    address, faults, requests = page.resolve().as_uri(), [], []
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        browser = playwright.chromium.launch(executable_path=chromium, args=quiet)
        tab = browser.new_page(viewport={"width": width, "height": 700})
        for event in "console", "pageerror", "dialog":
            tab.on(event, lambda fault: faults.append(fault))
        tab.on("request", lambda request: requests.append(request.url))
        tab.goto(address)
        yield tab
        browser.close()
    assert (faults, requests) == ([], [address])
