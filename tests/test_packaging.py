"""The pins, the environment file and the command's start-up."""

import runpy
import subprocess
import sys
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import wfkit

ROOT = Path(__file__).parents[1]
PINS = runpy.run_path(str(ROOT / ".ci" / "pins.py"))


def test_the_environment_file_follows_pyproject():
    assert (ROOT / "environment.yml").read_text() == PINS["environment"](), "Run `make pins`."


def test_every_requirement_is_pinned_to_a_version_that_it_allows():
    pinned = dict(line.split("==") for line in (ROOT / "pins.txt").read_text().splitlines()[1:])
    for needed in map(Requirement, PINS["requirements"]()):
        version = pinned.get(canonicalize_name(needed.name))
        assert version and version in needed.specifier, f"{needed} is pinned to {version}. Run `make pins`."


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "wfkit", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "reproduce" in done.stdout
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "pydantic", "IPython"}


def test_every_public_name_resolves():
    assert [getattr(wfkit, name).__name__ for name in wfkit.__all__] == wfkit.__all__


def test_a_folder_that_cannot_be_written_gets_a_message(cli, tmp_path):
    (tmp_path / "file").touch()
    status, _, error = cli("init", tmp_path / "file" / "workspace")
    assert status == 1
    assert error.startswith(f"Error: {tmp_path / 'file'}")
