"""What a solve takes up from the folder that its results go to, and the checkpoint that it leaves there meanwhile."""

import json
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from wfkit.atomic import UNREADABLE, read_json, write_text
from wfkit.io.results.names import SUMMARY
from wfkit.model import Layout
from wfkit.nested import Fields
from wfkit.study.digest import solved_from
from wfkit.study.record import Record
from wfkit.study.saved import load_layout
from wfkit.study.siting import yields
from wfkit.study.study import Study

CHECKPOINT_EVERY_S = 2.0
SAME_COST = 1e-9  # the share by which the costs of one design may differ, once it has been stored


def supersedes(summary: Fields, folder: Path) -> bool:
    """Whether nothing is lost if the results with that summary replace those in the folder.

    That is so if the folder has no layout, or one of the same problem that is no better.
    """
    with suppress(*UNREADABLE):
        earlier = read_json(folder / SUMMARY)
        if earlier["total_cost"] is None:
            return True
        aim = "cost_per_mwh" if "cost_per_mwh" in summary else "total_cost"
        return earlier["digest"] == summary["digest"] and not _is_less(earlier[aim], summary[aim])
    return False


class Rerun:
    """One solve of a study into a folder. Stored layouts count only if they are of the very same problem.

    Attributes:
        earlier: the folder's result, with its bound. None if it has none of this problem.
        checkpoint: the best layout of a solve that did not get to save its results, or None.
        latest: the best layout of this solve so far. Whoever solves sets it.
    """

    earlier: Layout | None = None
    checkpoint: Layout | None = None
    latest: Layout | None = None

    def __init__(self, study: Study, folder: Path) -> None:
        self._study = study
        digest = solved_from(study, study.problem)
        self._path = folder / f"checkpoint-{digest[:12]}.json"
        with suppress(*UNREADABLE):
            if read_json(folder / SUMMARY)["digest"] == digest:
                self.earlier = self._opened(Record.of(load_layout(folder), study))
        with suppress(*UNREADABLE):
            self.checkpoint = self._opened(Record(**read_json(self._path)["layout"]))

    def aim(self, layout: Layout | None) -> float:
        """The cost, or that of energy if turbines are free. It is infinite unless the layout keeps the rules."""
        if layout is None or layout.status not in ("optimal", "feasible"):
            return math.inf
        return yields(self._study, layout).get("cost_per_mwh", layout.total_cost)

    def better_of(self, layout: Layout) -> Layout:
        """This solve's result, unless it is no cheaper than the earlier one and proves less."""
        earlier = self.earlier
        now = self.aim(layout)
        before = self.aim(earlier)
        if not earlier or _is_less(now, before):
            return layout
        return earlier if _is_less(before, now) or _is_less(layout.lower_bound, earlier.lower_bound) else layout

    @contextmanager
    def checkpointing(self) -> Iterator[None]:
        """Keep `latest` on disk during the block, which solves and saves. The file goes if the block succeeds."""
        is_over = threading.Event()
        writer = threading.Thread(target=self._write_until, args=[is_over])
        writer.start()
        try:
            yield
        finally:
            is_over.set()
            writer.join()
        self._path.unlink(missing_ok=True)

    def _write_until(self, is_over: threading.Event) -> None:
        while not is_over.wait(CHECKPOINT_EVERY_S):
            layout = self.latest
            if layout and self.aim(layout) < self.aim(self.checkpoint):
                with suppress(OSError):  # The results themselves will go elsewhere, and say so.
                    write_text(self._path, json.dumps({"format": 2, "layout": vars(Record.of(layout, self._study))}))
                    self.checkpoint = layout

    def _opened(self, record: Record) -> Layout | None:
        layout = record.opened_in(self._study)
        return layout if self.aim(layout) < math.inf else None


def _is_less(cost: float, other: float) -> bool:
    """By more than storing a design may change its cost."""
    return cost < other * (1 - SAME_COST)
