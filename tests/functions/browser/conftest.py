"""Headless Chromium: the one that `CHROMIUM` names, or the first on the PATH.

Without one these tests are skipped, unless `REQUIRE_BROWSER` is set, as it is in CI: then they fail.
"""

import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

NAMES = ("chromium", "chromium-browser", "google-chrome")
OFFLINE = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"


@pytest.fixture(scope="session")
def browser():
    named = os.environ.get("CHROMIUM")
    path = next(filter(None, map(shutil.which, [named] if named else NAMES)), None)
    if path is None:
        reason = "the browser tests need Chromium: put it on the PATH, or set CHROMIUM to its path"
        (pytest.fail if named or os.environ.get("REQUIRE_BROWSER") else pytest.skip)(reason)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=[OFFLINE])


@pytest.fixture
def page(browser):
    """A fresh tab, in which nothing may break the Content-Security-Policy or come from another host."""
    faults = []
    with browser.new_context() as context:
        context.set_default_timeout(60_000)
        context.on("console", lambda said: "Content Security Policy" in said.text and faults.append(said.text))
        context.on("request", lambda sent: sent.url.startswith("http://127.0.0.1:") or faults.append(sent.url))
        yield context.new_page()
    assert faults == []
