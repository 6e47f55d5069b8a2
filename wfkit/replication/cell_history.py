"""Which of a notebook's cells may hold results of other parameters than the present ones.

In JupyterLab, cells run in any order. Someone may change a parameter, solve, change it back and then compare: the
parameter is as shipped, and the layout is not. So each cell keeps the doubts under which it last ran, and passes them
on to the cells after it, until it runs again without them. Cells are ordered as they first ran.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from IPython.core.getipython import get_ipython

Doubts = dict[str, str]
"""By the name of each changed parameter, its value in words."""
TIME_LIMIT = ""  # the key of the doubt that a time limit has ended a solve


class CellHistory:
    """Follows the cells of this kernel. Outside a kernel, all code counts as one cell.

    Attributes:
        cell: the id of the running cell, or its text where the frontend gives none.
        runs: how many cells have begun.
    """

    def __init__(self) -> None:
        self.cell = ""
        self.runs = 0
        self._doubts_now: Callable[[], Doubts] = dict
        self._doubts_before: Doubts = {}
        self._doubts_by_cell: dict[str, Doubts] = {}
        if shell := get_ipython():
            shell.events.register("pre_run_cell", self._begin)
            shell.events.register("post_run_cell", self._end)

    def start(self, doubts_now: Callable[[], Doubts]) -> None:
        """Take the running cell for the notebook's first, and ask this function for the doubts from here on."""
        self.cell = ""
        self._doubts_now = doubts_now
        self._doubts_before = doubts_now()

    def inherited(self) -> Doubts:
        """The doubts of all cells before the running one."""
        doubts: Doubts = {}
        for cell, own in self._doubts_by_cell.items():
            if cell == self.cell:
                break
            doubts |= own
        return doubts

    def _begin(self, info: Any) -> None:
        self.cell = info.cell_id or info.raw_cell
        self.runs += 1
        self._doubts_before = self._doubts_now()

    def _end(self, _result: object) -> None:
        doubts = self._doubts_now()
        if any(key != TIME_LIMIT for key, _ in doubts.items() ^ self._doubts_before.items()):
            self._doubts_by_cell.pop(self.cell, None)  # It sets the parameters, and holds no result.
        else:
            self._doubts_by_cell[self.cell] = self.inherited() | doubts


@cache
def history_of(_notebook: str) -> CellHistory:
    """The one history of a notebook, which outlives its records, as its variables do."""
    return CellHistory()
