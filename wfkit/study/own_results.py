"""A network that wfkit made, with what a table of its links leaves out: its bends, positions and export cables."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wfkit.atomic import UNREADABLE, read_json
from wfkit.io.links import Links, read_links
from wfkit.io.results.names import ANY_ISOLATION_M, COURSES, DRAWING, LINKS, SITE, SOLVED_STUDY, SUMMARY
from wfkit.io.site.reader import read_site
from wfkit.model import InputError, Layout, Site
from wfkit.model.base import Floats
from wfkit.nested import Fields


@dataclass(frozen=True, eq=False, kw_only=True)
class OwnLinks(Links):
    """Its `courses` are exact, and are None for a link that takes its route.

    Attributes:
        xy: where it has the site's free nodes. All others are where the study has them.
        export_cables: as in `Layout`.
    """

    xy: Floats
    export_cables: Fields


def links_of(layout: Layout, site: Site, keys: Any) -> OwnLinks:
    """A layout's links, for a study with that site and those keys."""
    return OwnLinks(
        "the layout",
        layout.links,
        layout.courses,
        xy=layout.site.xy if keys.siting.moves and layout.site.ids == site.ids else site.xy,
        export_cables=layout._laid_cables["export_cables"],
    )


def results_folder(source: Any) -> Path | None:
    """The folder of wfkit's results that `source` is, or whose links or drawing it is."""
    if not isinstance(source, str | Path):
        return None
    path = Path(source)
    folder = path.parent if path.name in (LINKS, DRAWING, "layout.gpkg") else path
    return folder if (folder / SOLVED_STUDY / SITE).is_file() else None


def stored_positions(folder: Path | None, site: Site, keys: Any) -> Floats:
    """Where those results have the site's nodes, if the study's `keys` free any. Otherwise it is `site.xy` itself."""
    if folder and keys.siting.moves:
        stored = read_site(folder / SOLVED_STUDY / SITE, site.crs or "local", max_isolation_m=ANY_ISOLATION_M)
        if stored.ids == site.ids:
            return stored.xy
    return site.xy


def read_start(source: Any, site: Site, keys: Any) -> Links:
    """The links of a study's `start`. `keys` are that study's."""
    if folder := results_folder(source):
        return with_stored(read_links(folder / LINKS, site), folder, stored_positions(folder, site, keys))
    return read_links(source, site, keys.crs)


def with_stored(links: Links, folder: Path, xy: Floats) -> OwnLinks:
    """The links that were read from the folder's `links.csv`, with the rest of what the folder holds."""
    path = folder / SUMMARY
    try:
        summary = read_json(path) if path.exists() else {}
        built = {row["substation"]: (row["cable"], row["circuits"]) for row in summary.get("export", [])}
        path = folder / SOLVED_STUDY / COURSES
        has_courses = summary.get("bent_links") or summary.get("links_with_courses")
        courses = read_json(path)["courses"] if has_courses else []
        if len(courses) not in (0, len(links.table)):
            raise ValueError(f"it has {len(courses)}")
    except UNREADABLE as error:
        raise InputError(
            f"{path} does not hold the courses and cables of these links ({error}). Solve the study again, or copy "
            f"{LINKS} elsewhere to use it alone."
        ) from None
    return OwnLinks(links.where, links.table, tuple(courses), links.notes, xy=xy, export_cables=built)
