"""The result files of the layout on show, as one download."""

import base64
import io
import tempfile
import threading
import zipfile
from pathlib import Path

import ipywidgets as widgets

from wfkit.atomic import files_under
from wfkit.model import InputError, Layout
from wfkit.pages.report import headline
from wfkit.pages.report_folder import save_results
from wfkit.panels.live import failure_text
from wfkit.panels.workbench.parts import alert, button, pieces, row, table
from wfkit.panels.workbench.session import Event, Session
from wfkit.study import Study
from wfkit.study.shortest import compare_with_shortest

_CONTENT = (
    "The download holds a report, a workbook with the cable schedule, GIS files, and the study with its inputs. "
    "It waits for the solve; Stop takes the best so far."
)


class ResultsTab(widgets.VBox):
    """Attributes: `download`, which any edit empties."""

    def __init__(self, session: Session) -> None:
        self._session, self._stop = session, threading.Event()
        self.download = widgets.HTML()
        self._button = button("Prepare results", "", lambda: threading.Thread(target=self.prepare, daemon=True).start())
        self._button.button_style = "primary"
        super().__init__([widgets.HTML(_CONTENT), row(self._button), self.download])
        self.add_class("wfkit-tab")
        session.listeners.append(self._withdraw)

    def prepare(self) -> None:
        session = self._session
        session.look()
        session.start()
        with session.lock:
            self._stop.set()
            stop = self._stop = threading.Event()
            self._button.disabled, self.download.value = True, "Solving and writing the results…"

        def show(html: str) -> None:
            with session.lock:
                if not stop.is_set():
                    self._button.disabled, self.download.value = False, html

        offer = ""
        try:
            session.wait()
            with session.lock:
                study, layout, text = session.draft.study, session.layout, session.text
            if study is None or layout is None or not layout.exists:
                raise InputError(f"There is no layout to download. {text}")
            show(offer := _offer(study, layout, {"time_limit_s": session.time_limit_s, "gap": session.gap}))
            both = compare_with_shortest(layout, time_limit_s=session.time_limit_s, stop=stop)
            rows = [
                (name, f"{km:.2f}", f"{cost:,.0f}", f"{dearer:.2f} %") for name, km, cost, dearer in both.to_numpy()
            ]
            show(offer + table(("", "km", "Lifetime cost", "Dearer"), rows))
        except Exception as error:  # A thread's traceback would land under whichever cell ran last.
            show(offer + alert(failure_text(error).partition("\n")[2]))

    def _withdraw(self, event: Event) -> None:
        if event == "edited":
            self._stop.set()
            self._button.disabled, self.download.value = False, ""


def _offer(study: Study, layout: Layout, solver: dict[str, float]) -> str:
    archive = io.BytesIO()
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as packed:
        save_results(study, layout, folder, solver=solver)
        for name, content in files_under(Path(folder)).items():
            packed.writestr(name, content)
    return pieces.download(f"{headline(layout)} {layout.message}", base64.b64encode(archive.getvalue()).decode())
