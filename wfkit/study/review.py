"""Price and check a layout that someone else made, with the cables that they chose."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely import LineString, MultiLineString

from wfkit.analysis.meshes import DisconnectedError, openings
from wfkit.io.account import listing, reading
from wfkit.io.drawn import EXACT_M
from wfkit.io.gis.layers import is_gis
from wfkit.io.links import Links, read_network
from wfkit.io.results.names import DRAWING, LINKS
from wfkit.io.tables.cells import squeeze
from wfkit.model import Ground, InputError, Layout, Problem
from wfkit.model.base import Floats, Ints
from wfkit.model.courses import Courses, as_courses, measured, rows_of
from wfkit.model.errors import counted
from wfkit.model.network import Pair
from wfkit.model.stretches import legs_of, legs_of_lines
from wfkit.solvers.finish import disconnected
from wfkit.study.farm import Farm
from wfkit.study.loose_ends import continued
from wfkit.study.own_results import OwnLinks, links_of, results_folder, stored_positions, with_stored
from wfkit.templates import macros

ROUNDING_M = 0.02  # Seven decimals of a degree are a centimetre.
SAME_COURSE_M = 1e-6
BESIDE_M = 2.0  # A drawn line this near a road or another cable lies in the same trench.
_OF_CABLES = ("capacity", "voltage_kv", "fault_current_ka")  # rules whose messages do not name them
_STRAIGHTENED = "Here each link takes the study's route instead, so lengths and crossings may not be the real ones."


@dataclass(frozen=True, eq=False, repr=False)
class Review:
    """A network that was brought, priced and judged with the cables that its file names. Print it to see all.

    Attributes:
        layout: the network. A link whose cable is not named, or is not in the catalogue, has its best. If some
            turbine is not connected, there are no loads to price: the layout is then `invalid`, without links
            or a finite cost.
        faults: the rules that it breaks, as a sentence for each place.
        rules: their names, such as `connected` or `crossings`.
        notes: what was joined, skipped or assumed.
        complete: False if the file names a cable that the catalogue lacks.
        where: the name of the file.
        skipped_m: the drawn length that is part of no link.
        files: those that were read.
        added_m: the length that is priced though not drawn, where lines stop short of their nodes.
    """

    layout: Layout
    faults: list[str]
    rules: tuple[str, ...]
    notes: list[str]
    where: str
    skipped_m: float = 0.0
    complete: bool = True
    files: tuple[Path, ...] = ()
    added_m: float = 0.0

    @property
    def cost(self) -> float:
        """The layout's `total_cost`."""
        return self.layout.total_cost

    def __repr__(self) -> str:
        return str(macros("review.txt").printed(self)).strip()


def review_file(source: Any, study: Farm, as_drawn: bool | None, tolerance_m: float) -> Review:
    """`Study.check`, which explains the arguments."""
    keys = study.settings
    is_folder = isinstance(source, str | Path) and Path(source).is_dir()
    if as_drawn is None:
        as_drawn = not is_folder and is_gis(source)
    if isinstance(source, Layout):
        source.require("check")
        if cut_off := [str(each) for each in source._violations if each.rule == "connected"]:
            return _disconnected(source.problem, " ".join(cut_off), [], "the layout")
        own = links_of(source, study.site, keys)
        return review(
            replace(own, courses=tuple(source.paths)) if as_drawn else own, study.problem_at(own.xy), as_drawn
        )

    folder = results_folder(source)
    if is_folder:
        source = Path(source, DRAWING if as_drawn else LINKS)
    notes = []
    xy = stored_positions(folder, study.site, keys)
    if xy is not study.site.xy:
        notes.append("The nodes are taken where these results have them.")
    elif keys.siting.moves:
        notes.append("The nodes are taken where the study gives them. For results that moved them, check their folder.")
    problem = study.problem_at(xy)

    with reading() as read:
        links = read_network(source, problem.site, keys.crs, tolerance_m, as_drawn)
    notes += [str(entry) for entry in read.entries if entry.fate == "skipped" and not entry.warning]
    if folder and Path(source).name == LINKS:
        links = with_stored(links, folder, xy)
    found = review(links, problem, as_drawn)
    return replace(found, notes=notes + found.notes, files=tuple(read.files))


def review(links: Links, problem: Problem, as_drawn: bool = False) -> Review:
    """Of a network of any shape. With `as_drawn`, each link takes the course that the file gives it.

    A course that is the study's route but for rounding may touch an obstacle, where the route does not. Yet taking the
    route in its place may cross a cable that was laid a millimetre beside it. So both are tried.
    """
    is_own = isinstance(links, OwnLinks)
    added_m = 0.0
    if as_drawn and links.courses:
        courses = continued(problem, _ends(links, problem), links.courses)
        added_m = _length_m(courses) - _length_m(links.courses)
        links = replace(links, courses=courses)
        if problem.routes.corridors and not is_own:
            links = _in_trenches(links, problem)
    is_exact = is_own or problem.routes.corridors
    found = _review(links, problem, as_drawn, SAME_COURSE_M if is_exact else ROUNDING_M)
    if found.faults and as_drawn:
        found = min(found, _review(links, problem, as_drawn, SAME_COURSE_M), key=lambda each: len(each.faults))
    if added_m >= EXACT_M:
        found.notes.append(f"Lines that do not reach their nodes are continued there. That adds {added_m:,.0f} m.")
    return replace(found, added_m=added_m)


def _in_trenches(links: Links, problem: Problem) -> Links:
    """The drawn lines, laid exactly onto the roads that they follow and into the trenches that they share.

    Lines that are the corridors but for rounding are the solver's, which may have dug two trenches close together.
    """
    from wfkit.analysis.snapping import snapped

    corridors, _ = legs_of_lines(problem.routes.corridors.lines)  # type: ignore[union-attr]
    pairs = zip(_ends(links, problem), links.courses, strict=True)
    lines = [problem.routes.path(*link) if course is None else course for link, course in pairs]
    drawn = MultiLineString(lines)
    notes = links.notes
    if shapely.multilinestrings(corridors).buffer(ROUNDING_M).covers(drawn):
        laid = snapped(lines, corridors, ROUNDING_M, to_one_another=False)
    else:
        ground = problem.ground or Ground()
        roads = corridors if ground.keep_to_roads else legs_of(np.array([ground.roads]))[0]
        laid = snapped(lines, roads, BESIDE_M, to_one_another=bool(problem.trenches))
        moved_m = shapely.hausdorff_distance(drawn.geoms, MultiLineString(laid).geoms)
        if moved := sum(moved_m > ROUNDING_M):
            notes += (
                f"Lines within {BESIDE_M:g} m of a road, or of a cable whose trench they may share, are taken to lie "
                f"there. That moves {counted(moved, 'link')}, by up to {moved_m.max():.2g} m.",
            )
    courses = [np.vstack([old[0], new, old[-1]]) for old, new in zip(lines, laid, strict=True)]
    return replace(links, courses=tuple(courses), notes=notes)


def _length_m(courses: Courses) -> float:
    return sum(LineString(course).length for course in courses)  # None makes an empty line.


def _ends(links: Links, problem: Problem) -> Ints:
    """Per link, the indices of its two nodes."""
    return np.array([[problem.site.index(node) for node in links.table[side]] for side in ("from", "to")]).T


def _review(links: Links, problem: Problem, as_drawn: bool, same_m: float) -> Review:
    notes = list(links.notes)
    try:
        best, given = _as_run(links, problem, as_drawn, same_m, notes)
    except InputError as error:
        advice = ["If a line misses its node, raise the tolerance."] if links.courses else []
        if isinstance(error, DisconnectedError):
            return _disconnected(problem, str(error), advice + notes, links.where, links.skipped_m)
        raise InputError("\n".join([f"{links.where}: {error}", *advice, *notes])) from None

    names = [cable.name for cable in problem.tariff.cables]
    meant = {name: _catalogue_name(name, names) for name in sorted(set(given) - {""})}
    for name, own in meant.items():
        if own not in (None, name):
            notes.append(f'"{name}" is taken as the catalogue\'s cable "{own}".')
    if unknown := [name for name in meant if not meant[name]]:
        notes.append(
            f"The catalogue has no cable {listing(unknown)}, so such links are priced with their best cable, and "
            f"their capacity is not checked. It has {listing(names)}."
        )
    # wfkit's own results also name their export cables. Those count if the study has them.
    known = {cable.name for link in problem.exports for cable in link.export.cables}
    built = getattr(links, "export_cables", {})
    built = {node: built[node] for node in problem.site.substations if node in built and built[node][0] in known}
    layout = best._in(best.problem, cables=tuple(map(meant.get, given)), export_cables=built)

    if changed := sum(layout.cable_indices != best.cable_indices):
        notes.append(
            f"With the best cable on every link ({changed} would change), the same links cost "
            f"{best.total_cost:,.0f} {problem.tariff.economics.currency}."
        )
    if surface := problem.routes.surface:
        terrain = surface.terrain
        grid = terrain._extent
        if not all(grid.covers(LineString(course)) for course in layout.courses if course is not None):
            notes.append(
                "A cable runs beyond the part of the DEM that was read. If the DEM reaches there, raise "
                "terrain.margin_m."
            )
    violations = layout._violations
    faults = [f"{each.rule}: {each}" if each.rule in _OF_CABLES else str(each) for each in violations]
    rules = tuple(dict.fromkeys(each.rule for each in violations))
    return Review(layout, faults, rules, notes, links.where, links.skipped_m, complete=not unknown)


def _disconnected(problem: Problem, fault: str, notes: list[str], where: str, skipped_m: float = 0.0) -> Review:
    return Review(disconnected(problem, fault), [f"connected: {fault}"], ("connected",), notes, where, skipped_m)


def _as_run(
    links: Links, problem: Problem, as_drawn: bool, same_m: float, notes: list[str]
) -> tuple[Layout, list[str]]:
    """The network with its loops opened, and the cable that the file names for each of its links."""
    ids = problem.site.ids

    def named(pair: Any, word: str = "to") -> str:
        return f" {word} ".join(f'"{ids[node]}"' for node in pair)

    ends = _ends(links, problem)
    for a, b in ends:
        if a == b:
            raise InputError(f"{named([a, b])} must join a turbine to another node.")
    kept = ends.min(axis=1) < problem.site.n_turbines
    notes += [f"Skipped the link between substations {named(pair, 'and')}." for pair in ends[~kept]]
    ends = ends[kept]
    table = links.table[kept]
    pairs = list(map(tuple, ends.tolist()))
    for pair, times in Counter(map(frozenset, pairs)).items():
        if times > 1:
            between = named(sorted(pair), "and")
            notes.append(f"{times} cables join {between}, and each is priced. Remove any that is a duplicate.")

    own = list(map(partial(_unless_the_route, problem, same_m), pairs, compress(links.courses, kept)))
    is_exact = isinstance(links, OwnLinks)
    if not (as_drawn or is_exact):
        if bent := sum(len(LineString(course).simplify(EXACT_M).coords) > 2 for course in own):
            notes.append(f"The file has bends, in {counted(bent, 'link')}. {_STRAIGHTENED}")
        own = []
    elif not (links.courses or is_exact):
        notes.append("The file draws no courses, so each link takes the study's route.")
    courses = as_courses(problem, ends, own)
    if courses and as_drawn:  # A drawn network is judged, and compared, with bends allowed.
        problem = problem._with_limits(allow_bends=True)

    lengths = measured(problem, ends, courses)
    opened = set(np.flatnonzero(table["load"] == 0).tolist())
    stated_open = [{*pairs[row]} for row in opened]
    try:
        layout = Layout.from_links(problem, table, courses)
    except InputError:
        opened = openings(problem, pairs, lengths, opened)
        is_closed = [row not in opened for row in range(len(pairs))]
        layout = Layout.from_links(problem, table.assign(load=is_closed), courses)
    if unstated := ", ".join(named(pair) for pair in layout.open_links if {*pair} not in stated_open):
        notes.append(f"The file does not say where its loops are open. Taken as open, to cost least: {unstated}.")
    return layout, list(table["cable"].iloc[rows_of(layout.ends, pairs, opened, lengths[1])])


def _unless_the_route(problem: Problem, same_m: float, pair: Pair, course: Floats | None) -> Floats | None:
    """A course that lies within `same_m` of the study's route is that route."""
    if course is None or not problem.routes.has_geometry:
        return None
    if not np.isfinite(problem.routes.length_m[pair]):
        return course
    drawn = LineString(course)
    route = LineString(problem.routes.path(*pair))
    is_close = drawn.hausdorff_distance(route) < same_m
    has_same_length = abs(drawn.length - route.length) < 10 * same_m
    return None if is_close and has_same_length else course


def _catalogue_name(name: str, names: Sequence[str]) -> str | None:
    """Of the one cable with that name, however it is spelt, or else with that cross-section in its name."""

    def section(text: str) -> object:
        plain = re.sub(r"[\d/.]+ ?kv|mm ?\^?[2²]|\b[13] ?[x×c]", " ", text.casefold())
        return re.findall(r"\d+(?:/0)?", plain)[:1] or text

    for form in (str, squeeze, section):
        found = [other for other in names if form(other) == form(name)]
        if len(found) == 1:
            return found[0]
    return None
