import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.console import PATIENCE, open_console

_NAMES = (
    "chromium",
    "chromium-browser",
    "google-chrome",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
)
_CHOSEN = os.environ.get("TEST_BROWSER")
# No name resolves, so the browser reaches loopback alone.
_OFFLINE = [
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--no-proxy-server",
    "--disable-quic",
    "--disable-gpu",
]


@pytest.fixture(scope="module")
def browser():
    program = _CHOSEN or next(filter(None, map(shutil.which, _NAMES)), None)
    assert program, "Chromium is not installed. Run `make test-tools`."
    expect.set_options(timeout=PATIENCE * 400)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=Path(program), args=_OFFLINE)


@pytest.fixture
def console(site):
    with open_console(site) as opened:
        yield opened


@pytest.fixture
def page(browser, console):
    """Fails the test on any error in a script, and on anything that the content security policy had to block."""
    context = browser.new_context(base_url=console.url, viewport={"width": 1280, "height": 860})
    context.set_default_timeout(PATIENCE * 400)
    opened, faults = context.new_page(), []
    opened.on("pageerror", lambda error: faults.append(str(error)))
    opened.on("console", lambda message: "Content Security Policy" in message.text and faults.append(message.text))
    yield opened
    context.close()
    assert faults == []
