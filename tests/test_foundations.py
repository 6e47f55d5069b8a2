"""Atomic writes, and when a cached kernel is compiled again."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from wfkit.atomic import write_text


def test_a_failed_write_keeps_the_old_file_and_leaves_nothing_behind(tmp_path):
    write_text(tmp_path / "file", "old")
    with pytest.raises(UnicodeError):
        write_text(tmp_path / "file", "\udc80")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("file", "old")]


def test_two_writers_of_one_file_do_not_mix(tmp_path):
    texts = [letter * 100_000 for letter in "ab" * 50]
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda text: write_text(tmp_path / "file", text), texts))
    assert (tmp_path / "file").read_text() in texts


def test_a_kernel_is_renewed_when_a_file_that_it_calls_into_changes(tmp_path):
    (package := tmp_path / "loops").mkdir()
    head = "from wfkit.kernel import kernel\n"
    (package / "outer.py").write_text(f"{head}from loops.inner import part\n@kernel\ndef whole(): return part()\n")
    for value in (1, 2):
        (package / "inner.py").write_text(f"{head}@kernel\ndef part(): return {value}\n")
        command = [sys.executable, "-B", "-c", "from loops.outer import whole; print(whole())"]
        assert int(subprocess.check_output(command, cwd=tmp_path)) == value
