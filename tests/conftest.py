import compileall
import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import time

import nbformat
import pytest

import wfkit
from wfkit.cli import main

LAB_PATIENCE_S = 120
LAB_OPTIONS = (
    "--no-browser",
    "--allow-root",
    "--ip=127.0.0.1",
    "--port=0",
    "--expose-app-in-browser",
    "--LabApp.news_url=None",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
)


def pytest_sessionstart():
    """Containers often set PYTHONDONTWRITEBYTECODE. Each kernel, worker and command would then compile wfkit again."""
    compileall.compile_dir(wfkit.__path__[0], quiet=2)


def pytest_collection_modifyitems(items):
    """The tests in JupyterLab go first. An idle worker takes tests from the end, so only one has to start a server."""
    items.sort(key=lambda item: "run_in_lab" not in item.fixturenames)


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


@pytest.fixture
def attempts(offline_page):
    """The URLs that the offline page tries to load from any host. Each attempt is aborted."""
    urls = []

    def abort(route):
        urls.append(route.request.url)
        route.abort()

    offline_page.context.route(lambda url: url.startswith("http"), abort)
    return urls


@pytest.fixture(scope="module")
def run_in_lab(browser, tmp_path_factory):
    """Starts code cells in the module's JupyterLab, and returns the page. They can import test modules."""
    tmp_path = tmp_path_factory.mktemp("lab")
    folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    own = dict.fromkeys(folders, str(tmp_path / "jupyter"))
    own |= {"PYTHONPATH": os.pathsep.join(sys.path), "JUPYTER_TOKEN": secrets.token_hex()}
    page = browser.new_page(viewport={"width": 1300, "height": 2400})
    page.set_default_timeout(1000 * LAB_PATIENCE_S)

    def run(*sources):
        cells = list(map(nbformat.v4.new_code_cell, sources))
        kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
        nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), tmp_path / "cells.ipynb")
        deadline = time.monotonic() + LAB_PATIENCE_S
        while not (url := _listening_url(tmp_path / "jupyter")):
            assert server.poll() is None and time.monotonic() < deadline, "JupyterLab did not start."
            time.sleep(0.1)
        page.route(lambda address: not address.startswith(url), lambda request: request.abort())
        page.goto(f"{url}lab/tree/cells.ipynb?token={own['JUPYTER_TOKEN']}")
        page.wait_for_function(
            "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'"
        )
        page.evaluate("void jupyterapp.commands.execute('notebook:run-all-cells')")
        return page

    command = [sys.executable, "-m", "jupyterlab", *LAB_OPTIONS]
    with subprocess.Popen(command, cwd=tmp_path, env=os.environ | own) as server:
        yield run
        server.terminate()
    page.close()


def _listening_url(runtime_folder):
    """The address of the server that keeps its files there. It writes them before it starts to listen."""
    try:
        facts = json.loads(next(runtime_folder.glob("jpserver-*.json")).read_text())
        socket.create_connection(("127.0.0.1", facts["port"])).close()
    except (StopIteration, ValueError, OSError):
        return None
    return facts["url"]
