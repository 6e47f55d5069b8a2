"""A sweep's finished cases on disk, each under a key made from all that it was solved from."""

import json
import logging
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from wfkit.atomic import UNREADABLE, read_json, remove_partial_files, write_text
from wfkit.inert import csv_text
from wfkit.migrations.sweeps import format_1_key, upgraded_case
from wfkit.model import Layout
from wfkit.nested import Fields
from wfkit.own_files import OwnFiles, save_somewhere
from wfkit.study.record import Record
from wfkit.study.study import Study

TABLE = "sweep.csv"
CASES = "cases"
_warn = logging.getLogger("wfkit").warning


class CaseStore:
    """A sweep's folder: one JSON file per case, and the table. Without a folder, nothing is stored.

    Args:
        out: the folder, or None.
        inputs: files that the table must not replace.
    """

    _folder = _cases_in = None
    _has_cases = False

    def __init__(self, out: str | Path | None, inputs: Collection[Path] = ()) -> None:
        self._table = OwnFiles("sweep", _table_by_headings, inputs)
        if out is not None:
            self._folder = self._cases_in = folder = Path(out)
            self._table.check(folder, [TABLE, f"{CASES}/.case"])
            remove_partial_files(folder / CASES)
            self._has_cases = any(folder.glob(f"{CASES}/*.json"))

    def read(self, key: str, study: Study, options: Fields) -> Layout | None:
        """The stored result of the case with that key. None if it is not there, is damaged or no longer holds."""
        with suppress(*UNREADABLE):
            if saved := self.saved(key):
                return Record(**saved["layout"]).opened_in(study)
            if self._has_cases and not study.extras and (saved := self.saved(format_1_key(study, options))):
                return upgraded_case(Layout, saved, study)
        return None

    def saved(self, key: str) -> Fields | None:
        """The content of the case, or of a comparison's run, with that key. None if there is none."""
        if not (self._folder and (path := self._folder / CASES / f"{key}.json").is_file()):
            return None
        saved = read_json(path)
        return saved if saved["format"] in (1, 2) else None

    def save(self, key: str, **content: Any) -> None:
        """A case that cannot be stored does not end the sweep, whose table may yet be."""
        if folder := self._cases_in:
            text = json.dumps({"format": 2, **content}, default=str)
            try:
                self._cases_in, trouble = save_somewhere(
                    folder, lambda place: write_text(place / CASES / f"{key}.json", text + "\n"), "Further cases are"
                )
                if trouble:
                    _warn(trouble)
            except OSError as error:
                _warn("A case could not be stored anywhere (%s): %s", error.strerror or error, text)

    def write_table(self, table: pd.DataFrame) -> None:
        """Replace `sweep.csv`. If it must go to another folder, an error names that."""
        if folder := self._folder:
            files = {TABLE: csv_text(table.assign(format=2))}
            _, trouble = save_somewhere(folder, lambda place: self._table.replace(place, files), f"{TABLE} is")
            if trouble:
                raise trouble


def _table_by_headings(folder: Path) -> list[str]:
    with suppress(OSError, IndexError):
        if (folder / TABLE).read_bytes().splitlines()[0].endswith(b",network,elapsed_s,message,format"):
            return [TABLE]
    return []
