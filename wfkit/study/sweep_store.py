"""A sweep's finished cases on disk, each under a key made from all that it was solved from."""

import json
import logging
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wfkit.atomic import remove_partial_files, write_text
from wfkit.inert import csv_text
from wfkit.migrations.claims import cables_as_laid
from wfkit.migrations.sweeps import format_1_key, upgraded_case
from wfkit.model import Layout
from wfkit.own_files import OwnFiles, save_somewhere, saved_elsewhere
from wfkit.study.record import Record
from wfkit.study.study import Study

TABLE = "sweep.csv"
CASES = "cases"


class CaseStore:
    """A sweep's folder: one JSON file per case, and the table. Without a folder, nothing is stored."""

    def __init__(self, folder: Path | None, inputs: Collection[Path] = ()) -> None:
        self._folder = self._cases_in = folder
        self._table = OwnFiles("sweep", _table_by_headings, inputs)
        if folder is not None:
            self._table.check(folder, [TABLE, f"{CASES}/.case"])
            remove_partial_files(folder / CASES)
        self._has_cases = folder is not None and any((folder / CASES).glob("*.json"))

    def read(self, key: str, study: Study, options: Mapping[str, Any]) -> Layout | None:
        """The stored result of the case with that key. None if it is not there, is damaged or no longer holds."""
        try:
            if saved := self.saved(key):
                record = Record(**saved["layout"])
                return record.layout(record.problem_in(study))
            if self._has_cases and not study.extras and (saved := self.saved(format_1_key(study, options))):
                problem = study.problem_at(np.array(saved["xy"])) if saved.get("xy") else study.problem
                if arguments := upgraded_case(saved, problem):
                    layout = Layout(problem, **arguments, **cables_as_laid(Layout(problem, **arguments)))
                    return None if layout.status == "invalid" else layout
        except (ValueError, LookupError, TypeError):
            pass
        return None

    def saved(self, key: str) -> dict[str, Any] | None:
        """The content of the case, or of a comparison's run, with that key. None if there is none."""
        if self._folder is None or not (path := self._folder / CASES / f"{key}.json").is_file():
            return None
        saved = json.loads(path.read_bytes())
        return saved if saved["format"] in (1, 2) else None

    def save(self, key: str, **content: Any) -> None:
        """A case that cannot be stored does not end the sweep, whose table may yet be."""
        text = json.dumps({"format": 2, **content}, default=str) + "\n"

        def save(place: Path) -> None:
            (place / CASES).mkdir(parents=True, exist_ok=True)
            write_text(place / CASES / f"{key}.json", text)

        if (folder := self._cases_in) is not None:
            warn = logging.getLogger("wfkit").warning
            try:
                self._cases_in, trouble = save_somewhere(folder, save)
                if trouble:
                    warn("%s", saved_elsewhere(folder, self._cases_in, trouble, "Further cases are"))
            except OSError as error:
                warn("A case could not be stored anywhere (%s): %s", error.strerror or error, text.strip())

    def write_table(self, table: pd.DataFrame) -> None:
        if self._folder is not None:
            files = {TABLE: csv_text(table.assign(format=2))}
            place, trouble = save_somewhere(self._folder, lambda place: self._table.replace(place, files))
            if trouble:
                raise saved_elsewhere(self._folder, place, trouble, f"{TABLE} is") from trouble


def _table_by_headings(folder: Path) -> list[str]:
    headings = (folder / TABLE).read_bytes().splitlines()[:1] if (folder / TABLE).is_file() else []
    return [TABLE for line in headings if line.endswith(b",network,elapsed_s,message,format")]
