"""The study's input files: uploads, the list of layers, and the account of what was read."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import PurePosixPath
from typing import Any

import ipywidgets as widgets

from wfkit.io.tables.find import Source
from wfkit.pages.page import figure_html
from wfkit.panels.controls import key_named, label, meaning
from wfkit.panels.workbench.keys_tab import Fields
from wfkit.panels.workbench.parts import button, fold, heading, pieces, replace_children, row
from wfkit.panels.workbench.session import Event, Session
from wfkit.solvers.finish import no_layout
from wfkit.study.editing import layers
from wfkit.study.editing.layers import Layer
from wfkit.study.editing.text import one_line
from wfkit.views.map import layout_map

_TITLES = {
    "site.turbines": "Farm",
    "start": "Your layout",
    "terrain.file": "Terrain",
    "wind.climate": "Wind",
    "siting.area": "Turbine area",
    "siting.export.cables": "Export cables",
}
_BESIDE_THE_FILES = ("crs", "turbine.rated_mw", "turbine.voltage_kv", "economics.currency", "buffer_m")
_USUAL = ("site.turbines", "site.substations", "cables", "boundary", "obstacles", "start")
_NEEDED = ("site.turbines", "cables")


class FilesTab(widgets.VBox):
    """Attributes: `uploads` and `fields` by dotted key, and `status`, which says what was read or why it was not."""

    def __init__(self, session: Session, catalogues: Mapping[str, Source]) -> None:
        self._session, self._draft, self._catalogues = session, session.draft, catalogues
        self._shown: dict[str, Any] = {}
        self.uploads = {
            key.name: widgets.FileUpload(description=_title(key.name), tooltip=meaning(key), multiple=True)
            for key in layers.input_keys()
        }
        for key, upload in self.uploads.items():
            upload.observe(partial(self._receive, key), "value")
        menu = widgets.Dropdown(description="Catalogue", options=[("Choose one…", None), *((n, n) for n in catalogues)])
        menu.observe(self._choose, "value")
        self.fields = dict(Fields(session, list(map(key_named, _BESIDE_THE_FILES))).controls)
        self.fields["cables"] = menu.add_class("wfkit-field")

        self._table = widgets.Dropdown(description="In")
        self._heading = widgets.Combobox(description="the column", placeholder="its heading")
        self._column = widgets.Dropdown(description="is")
        self._unit = widgets.Text(description="in the unit", placeholder="as its heading says")
        self._table.observe(lambda _: self._offer_columns(), "value")
        assigning = [c.add_class("wfkit-field") for c in (self._table, self._heading, self._column, self._unit)]
        assign = button("Assign", "Save this in the study file", self._assign)
        forget = button("Forget", "Read this table by its headings alone", partial(self._assign, forget=True))
        self._columns = fold("Assign a column", *assigning, row(assign, forget))
        self._columns.observe(lambda _: self._offer_columns(), "selected_index")

        self.status, self._account, self._map = widgets.HTML(), widgets.HTML(), widgets.HTML()
        self._remedies, self._layers, self._mapped = widgets.VBox(), widgets.VBox(), fold("Map", self._map)
        self._mapped.observe(lambda _: self._show("notice"), "selected_index")
        rare = [upload for key, upload in self.uploads.items() if key not in _USUAL]
        super().__init__(
            [
                row(*(self.uploads[key] for key in _USUAL)).add_class("wfkit-uploads"),
                self.status,
                self._remedies,
                self._columns,
                heading("Layers"),
                self._layers,
                *self.fields.values(),
                fold("More inputs", row(*rare).add_class("wfkit-uploads")),
                fold("What was read", self._account),
                self._mapped,
            ]
        )
        self.add_class("wfkit-tab")
        session.listeners.append(self._show)
        self._show("notice")

    def _receive(self, key: str, change: dict[str, Any]) -> None:
        if files := {file["name"]: bytes(file["content"]) for file in change["new"]}:
            self._session.act(lambda: layers.upload(self._draft, key, files))
            self.uploads[key].value = ()

    def _choose(self, change: dict[str, Any]) -> None:
        if (name := change["new"]) is not None:
            self._session.act(lambda: layers.choose_catalogue(self._draft, name, self._catalogues[name]))
            self.fields["cables"].value = None

    def _assign(self, forget: bool = False) -> None:
        layer, name, unit = self._table.value, self._column.value, self._unit.value.strip()
        said: dict[str, Any] = dict.fromkeys(("columns", "units", "keep", "skip", "gaps"))
        if not forget:
            said = {"columns": {name: self._heading.value}} | ({"units": {name: unit}} if unit else {})
        if layer is not None and (forget or self._heading.value):
            self._session.act(lambda: layers.direct(self._draft, layer, said))
            self._heading.value = self._unit.value = ""

    def _offer_columns(self) -> None:
        if (layer := self._table.value) is not None and self._columns.selected_index is not None:
            self._heading.options = layers.headings(self._draft, layer)
            self._column.options = [column.name for column in layers.columns(layer)]

    def _show(self, event: Event) -> None:
        """After a drop on the plan, the layout comes first."""
        if event == "edited" and self._session.solving:
            return
        draft, study = self._draft, self._draft.study
        mapped = self._mapped.selected_index is not None
        if not self._changed("study", (study, draft.error, draft.step.id, mapped)):
            return
        doubts = study.account.warnings if study else [draft.error]
        self.status.value = pieces.study_status(study, draft.error)
        self._account.value = pieces.account(study)
        if mapped and study and study.site.crs:
            bare = no_layout(study.problem)
            self._map.value = figure_html(layout_map(bare, study.settings.map_tiles))
        else:
            self._map.value = "A map needs a site with a CRS."

        listed = layers.layers(draft)
        if self._changed("doubts", (doubts, listed if doubts else None)):
            replace_children(self._remedies, self._remedy_buttons(doubts))
        if self._changed("layers", [(layer.key, self._describe(layer)) for layer in listed]):
            replace_children(self._layers, list(map(self._layer_row, listed)))
        tables = [layer for layer in listed if layers.columns(layer) and not self._is_made(layer)]
        if self._changed("tables", tables):
            before = self._table.label
            self._table.options = [(PurePosixPath(layer.file).name, layer) for layer in tables]
            names = [name for name, _ in self._table.options]
            wanted = [name for name in names if name in " ".join(doubts)] or [name for name in names if name == before]
            self._table.label = (wanted or names or [None])[0]
        if "columns:" in draft.error:
            self._columns.selected_index = 0

    def _changed(self, what: str, state: object) -> bool:
        changed, self._shown[what] = what not in self._shown or self._shown[what] != state, state
        return changed

    def _remedy_buttons(self, doubts: list[str]) -> list[widgets.Widget]:
        def acting(text: str, action: Callable[[], None]) -> widgets.Button:
            return button(text, text, lambda: self._session.act(action)).add_class("wfkit-remedy")

        buttons = []
        for layer, said in filter(None, (layers.remedy(self._draft, doubt) for doubt in doubts)):
            given = layer.value if isinstance(layer.value, dict) else {"file": layer.file}
            new = {name: value for name, value in said.items() if given.get(name) != value}
            buttons.append(acting(f"Use {one_line(new)[1:-1]}", partial(layers.direct, self._draft, layer, new)))
        if " has no substation." in self._draft.error:
            buttons.append(acting("Put a substation in the middle", partial(layers.add_first_substation, self._draft)))
        return buttons

    def _is_made(self, layer: Layer) -> bool:
        return any(self._draft.made(layer.file, name) for name in ("site.geojson", "obstacle.geojson"))

    def _describe(self, layer: Layer) -> str:
        if self._is_made(layer):
            return "as edited on the plan" if layer.place is None else f"no. {layer.place + 1}, drawn on the plan"
        return one_line(layer.value) if not isinstance(layer.value, str) else PurePosixPath(layer.file).name

    def _layer_row(self, layer: Layer) -> widgets.HBox:
        text = widgets.HTML(pieces.layer(_title(layer.key), self._describe(layer)[:200]))

        def remove() -> None:
            now = next(each for each in layers.layers(self._draft) if each[:2] == layer[:2])
            layers.remove(self._draft, now)

        tip = "Take it out of the study. The file stays."
        more = [] if layer.key in _NEEDED else [button("Remove", tip, lambda: self._session.act(remove))]
        return row(text, *more).add_class("wfkit-layer")


def _title(key: str) -> str:
    return _TITLES.get(key) or label(key_named(key))
