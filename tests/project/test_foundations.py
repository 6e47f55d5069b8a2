"""Atomic writes."""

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
