"""The work that takes a while, so that the workbench does it in the background and shows each result as it comes.

Each function gets a copy of the draft, the layout on show, and the session's options with a `stop` of its own.
"""

import io
import os
import tempfile
import zipfile
from base64 import b64encode
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from wfkit.atomic import files_under
from wfkit.model import Layout
from wfkit.pages.concepts import compare, concepts_html
from wfkit.pages.page import figure_html
from wfkit.pages.report import headline
from wfkit.pages.report_folder import save_results
from wfkit.panels.workbench import scene
from wfkit.solvers.attempt import SolveOptions
from wfkit.solvers.finish import no_layout
from wfkit.study import own_network
from wfkit.study.concepts import Decision
from wfkit.study.editing.draft import Draft
from wfkit.study.editing.history import without_tile_keys
from wfkit.study.editing.limit_prices import LimitPrice, limit_prices
from wfkit.study.shortest import compare_with_shortest
from wfkit.views.map import layout_map

MAP_POINTS = 64


def price_limits(draft: Draft, layout: Layout, options: SolveOptions) -> Iterator[LimitPrice]:
    """What each rule costs."""
    return limit_prices(draft.require(), layout, time_limit_s=options.time_limit_s, gap=options.gap, stop=options.stop)


def compare_concepts(draft: Draft, _layout: object, options: SolveOptions) -> Iterator[tuple[Decision, str]]:
    """The decision, and its page in base64. The solves together get the time limit once for each concept."""
    study = draft.require()
    time_limit_s = len(study.settings.concepts) * options.time_limit_s
    with suppress(InterruptedError):
        decision = compare(study, time_limit_s=time_limit_s, gap=options.gap, stop=options.stop)
        yield decision, b64encode(concepts_html(study, decision)).decode()


def draw_map(draft: Draft, layout: Layout | None, _options: object) -> Iterator[str]:
    """The HTML of a web map."""
    study = draft.require()
    yield figure_html(layout_map(layout or no_layout(study.problem), study.settings.map_tiles))


def map_costs(draft: Draft, layout: Layout, options: SolveOptions) -> Iterator[scene.Scene]:
    """The farm's cost with its largest substation elsewhere, for the plan."""
    study = draft.require()
    node = layout.substations.sort_values("turbines").id.iloc[-1]
    costs = study.cost_map(
        layout,
        substation=node,
        points=MAP_POINTS,
        time_limit_s=options.time_limit_s,
        max_iterations=None,
        stop=options.stop,
    )
    yield scene.heat(costs, study.settings.economics.currency) | {"node": node}


def prepare_results(draft: Draft, layout: Layout, options: SolveOptions) -> Iterator[object]:
    """First some sentences with the download in base64, and then a table that compares with the shortest layout."""
    study = draft.require()
    archive = io.BytesIO()
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as packed:
        save_results(study, layout, folder, solver={"time_limit_s": options.time_limit_s, "gap": options.gap})
        for name, content in (files_under(Path(folder)) | _inputs(draft)).items():
            packed.writestr(name, content)
    sentences = [f"{headline(layout)} {layout.message}", *own_network.verdict(study, layout)[:1]]
    yield sentences, b64encode(archive.getvalue()).decode()

    both = compare_with_shortest(layout, time_limit_s=options.time_limit_s, stop=options.stop)
    if not (options.stop and options.stop.is_set()):
        yield both


def _inputs(draft: Draft) -> dict[str, bytes]:
    """The study file and every file that it names, placed as they lie to one another."""
    paths = set(draft.require().files) - {draft.path.resolve()}
    for path in list(paths):
        if path.suffix.lower() == ".shp":  # A shapefile is several files with one stem.
            paths |= {part for part in path.parent.iterdir() if part.stem == path.stem}
    contents = {path: path.read_bytes() for path in paths if path.is_file()}
    contents[draft.folder.resolve() / draft.path.name] = without_tile_keys(draft.step.text).encode()
    root = os.path.commonpath([path.parent for path in contents])
    return {f"inputs/{path.relative_to(root).as_posix()}": content for path, content in contents.items()}
