"""The study's input files: the buttons that upload them, the list of layers, and the account of what was read."""

from collections.abc import Mapping
from functools import partial
from pathlib import PurePosixPath

from markupsafe import Markup

from wfkit.io.tables.find import Source
from wfkit.pages.page import figure_html
from wfkit.panels.controls import meaning, title
from wfkit.panels.workbench.design_tab import field
from wfkit.panels.workbench.session import Session
from wfkit.panels.workbench.tab import Tab, pieces
from wfkit.solvers.finish import no_layout
from wfkit.study.editing import layers
from wfkit.study.editing.layers import Layer
from wfkit.study.editing.preview import without_advice
from wfkit.study.editing.text import one_line
from wfkit.views.map import layout_map

_BESIDE_THE_FILES = ("crs", "turbine.rated_mw", "turbine.voltage_kv", "economics.currency", "buffer_m")
_USUAL = ("site.turbines", "site.substations", "cables", "boundary", "obstacles", "own_network")
_NEEDED = ("site.turbines", "cables")


class FilesTab(Tab):
    """An upload goes on to the `UploadStep`.

    Args:
        session: whose files are listed.
        catalogues: cable files or tables by name, to choose among.
    """

    def __init__(self, session: Session, catalogues: Mapping[str, Source]) -> None:
        super().__init__(session)
        self._catalogues = catalogues
        self._map: tuple[int, str] = (-1, "")
        self.edits = {"catalogue": self._choose, "remove layer": partial(layers.remove, self.draft)}
        self.asides = {"map": self._draw_map}

    @property
    def doubts(self) -> list[str]:
        """The study's warnings, or else why it cannot be read."""
        return self.draft.study.account.warnings if self.draft.study else [self.draft.error]

    def html(self) -> str:
        """The tab as the study now is."""
        uploads = {key.name: (title(key.name), meaning(key)) for key in layers.input_keys()}
        version, chart = self._map
        return pieces.files_tab(
            study=self.draft.study,
            doubts=list(map(without_advice, self.doubts)),
            usual={key: uploads.pop(key) for key in _USUAL},
            rare=uploads,
            layers=list(map(self._row, layers.layers(self.draft))),
            fields=[field(self.draft, layers.key_named(key)) for key in _BESIDE_THE_FILES],
            catalogues=self._catalogues,
            chart=Markup(chart) if version == self.session.version else "",
        )

    def _choose(self, value: str) -> None:
        layers.choose_catalogue(self.draft, value, self._catalogues[value])

    def _draw_map(self) -> None:
        study = self.draft.require()
        chart = layout_map(self.session.layout or no_layout(study.problem), study.settings.map_tiles)
        self._map = (self.session.version, figure_html(chart))

    def _row(self, layer: Layer) -> dict[str, object]:
        is_made = any(self.draft.made(layer.file, name) for name in ("site.geojson", "obstacle.geojson"))
        text = PurePosixPath(layer.file).name or one_line(layer.value)[:200]
        if is_made:
            text = "as edited on the plan" if layer.place is None else f"no. {layer.place + 1}, drawn on the plan"
        return {
            "key": layer.key,
            "place": layer.place,
            "title": title(layer.key),
            "text": text,
            "can_review": layer.file and not is_made and self.draft.is_file(layer.file),
            "can_remove": layer.key not in _NEEDED,
        }
