import os
import shutil

import pytest

from wfkit.cli import main


@pytest.fixture
def cli(capsys):
    """Runs the command in this process. Returns its exit status, stdout and stderr."""

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return (ended.value.code, *capsys.readouterr())

    return run


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium. One per module, since Playwright keeps an event loop running on the main thread."""
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        refuse = pytest.fail if os.environ.get("WFKIT_REQUIRE_BROWSER") else pytest.skip
        refuse("The browser tests need chromium on the PATH.")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path)
        yield chromium
        chromium.close()


@pytest.fixture
def offline_page(browser):
    """A browser page without a network. A script error in the page itself fails the test."""
    context = browser.new_context(offline=True)
    page = context.new_page()
    errors = []
    page.on("pageerror", lambda error: errors.append(error.message))
    yield page
    context.close()
    assert [error for error in errors if error != "L is not defined"] == []  # A map's Leaflet needs the network.
