"""The result files of the layout on show, as one download."""

import base64
import io
import os
import tempfile
import threading
import zipfile
from collections.abc import Iterator
from pathlib import Path

from wfkit.atomic import files_under
from wfkit.model import Layout
from wfkit.pages.report import headline
from wfkit.pages.report_folder import save_results
from wfkit.panels.workbench.session import Session
from wfkit.panels.workbench.tab import Tab, pieces
from wfkit.study import Study, own_network
from wfkit.study.editing.history import without_tile_keys
from wfkit.study.shortest import compare_with_shortest


class ResultsTab(Tab):
    """Any edit withdraws the download.

    Attributes:
        packing: the errand that makes the download, and then compares with the shortest layout.
    """

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.packing = session.errand()
        self.asides = {"prepare results": lambda: self.packing.begin(self._prepare)}

    def html(self) -> str:
        """The tab as the session now is."""
        return pieces.results_tab(self.packing)

    def _prepare(self, study: Study, layout: Layout, stop: threading.Event) -> Iterator[str]:
        time_limit_s = self.session.time_limit_s
        archive = io.BytesIO()
        with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as packed:
            save_results(study, layout, folder, solver={"time_limit_s": time_limit_s, "gap": self.session.gap})
            for name, content in (files_under(Path(folder)) | self._inputs(study)).items():
                packed.writestr(name, content)
        sentences = [f"{headline(layout)} {layout.message}", *own_network.verdict(study, layout)[:1]]
        yield pieces.download(sentences, base64.b64encode(archive.getvalue()).decode())

        both = compare_with_shortest(layout, time_limit_s=time_limit_s, stop=stop)
        if not stop.is_set():
            rows = [(name, f"{km:.2f}", f"{cost:,.0f}", f"{more:.2f} %") for name, km, cost, more in both.to_numpy()]
            yield pieces.table(("", "km", "Lifetime cost", "Dearer"), rows)

    def _inputs(self, study: Study) -> dict[str, bytes]:
        """The study file and every file that it names, placed as they lie to one another."""
        study_file = self.draft.folder.resolve() / self.draft.path.name
        named = study.files - {self.draft.path.resolve()}
        # A shapefile is several files with one stem.
        parts = {
            part
            for path in named
            if path.suffix.lower() == ".shp"
            for part in path.parent.iterdir()
            if part.stem == path.stem
        }
        contents = {path: path.read_bytes() for path in named | parts if path.is_file()}
        contents[study_file] = without_tile_keys(self.draft.step.text).encode()
        root = os.path.commonpath([path.parent for path in contents])
        return {f"inputs/{path.relative_to(root).as_posix()}": content for path, content in contents.items()}
