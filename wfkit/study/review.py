"""Price and check a layout that someone else made, with the cables that they chose."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import shapely

from wfkit.analysis.meshes import openings
from wfkit.io.account import Reading, listing, reading
from wfkit.io.drawn import EXACT_M
from wfkit.io.links import Links, read_network
from wfkit.io.results.names import ANY_ISOLATION_M, COURSES, DRAWING, LINKS, SITE, SOLVED_STUDY
from wfkit.io.site.reader import read_site
from wfkit.io.tables.cells import squeeze
from wfkit.io.tables.find import Source
from wfkit.model import InputError, Layout, Problem
from wfkit.model.base import Floats
from wfkit.model.checker.cables import unfit
from wfkit.model.checker.rules import check, check_choice
from wfkit.model.courses import as_courses, measured, rows_of
from wfkit.model.errors import counted
from wfkit.model.network import peak_loads
from wfkit.siting.substations.export import resized

if TYPE_CHECKING:
    from wfkit.study.study import Study

SAME_COURSE_M = 0.02  # Seven decimals of a degree are a centimetre.
_STRAIGHTENED = (
    "Here each link takes the study's route instead, so lengths and crossings may not be the real ones. "
    "To judge what was drawn, add --as-drawn, or as_drawn=True."
)


@dataclass(frozen=True, eq=False, repr=False)
class Review:
    """`layout` has the best cable on each link; `cost` and `faults` are those of the cables that the file names.

    Print it to see all. It is `complete` unless the file names a cable that the catalogue lacks.

    Attributes:
        notes: what was joined, skipped or assumed.
        skipped_m: the drawn length that is part of no link.
        files: those that were read.
    """

    layout: Layout
    cost: float
    faults: list[str]
    notes: list[str]
    complete: bool
    where: str = ""
    skipped_m: float = 0.0
    files: tuple[Path, ...] = ()

    def __repr__(self) -> str:
        money = f"{self.cost:,.0f} {self.layout.problem.tariff.economics.currency}"
        verdict = "It keeps every rule." if self.complete else "It breaks no rule that could be checked."
        head = f"{self.where}: lifetime cost {money}, {self.layout.length_m / 1e3:.2f} km of cable."
        return "\n".join([head, *self.notes, *([f"Breaks a rule. {fault}" for fault in self.faults] or [verdict])])


def review_file(study: "Study", source: Source | Layout, as_drawn: bool, tolerance_m: float) -> Review:
    """`Study.check`."""
    notes, problem = [], study.problem
    if isinstance(source, Layout):
        source.require("check")
        if study.settings.siting.moves and source.problem.site.ids == study.site.ids:
            problem = study.problem_at(source.problem.site.xy)
        table = source.links[["from", "to", "load", "cable"]]
        return review(Links("the layout", table, tuple(source.paths)), problem, as_drawn)
    if isinstance(source, str | Path) and Path(source).is_dir():
        source = Path(source, DRAWING if as_drawn else LINKS)
    if isinstance(source, str | Path) and (name := Path(source).name) in (LINKS, DRAWING):
        solved = Path(source).with_name(SOLVED_STUDY)
        if study.settings.siting.moves and (solved / SITE).exists():
            site = read_site(solved / SITE, study.site.crs or "local", max_isolation_m=ANY_ISOLATION_M)
            if site.ids == study.site.ids:
                problem = study.problem_at(site.xy)
                notes.append("The nodes are taken where these results have them.")
        if name == LINKS and (solved / COURSES).exists():
            notes.append("These results have bends, which links.csv lacks. Check their folder with --as-drawn.")
    if study.settings.siting.moves and problem is study.problem:
        notes.append("The nodes are taken where the study gives them. For results that moved them, check their folder.")
    with reading(Reading()) as read:
        links = read_network(source, problem.site, study.settings.crs, tolerance_m, as_drawn)
    notes += [str(entry) for entry in read.entries if entry.fate == "skipped" and not entry.warning]
    found = review(links, problem, as_drawn)
    return replace(found, notes=[*notes, *found.notes], files=tuple(read.files))


def review(links: Links, problem: Problem, as_drawn: bool = False) -> Review:
    """Of any network that reaches every turbine. With `as_drawn`, each link takes the course that the file gives it."""
    notes, tariff = list(links.notes), problem.tariff
    try:
        layout, given = _as_run(links, problem, as_drawn, notes)
    except InputError as error:
        advice = ["If a line misses its node, raise the tolerance.", *notes] if links.courses else []
        raise InputError("\n".join([f"{links.where}: {error}", *advice])) from None
    layout = resized(layout)
    # A course that stops short was joined with a note. The other two are judged below, with the file's cables.
    apart = ("course", "max_cable_types", "max_voltage_pu")
    faults = [str(violation) for violation in check(layout) if violation.rule not in apart]
    names = [cable.name for cable in tariff.cables]
    place = {name: index for name in set(given) - {""} if (index := _place(name, names)) is not None}
    for name in sorted(place.keys() - {*names}):
        notes.append(f'"{name}" is taken as the catalogue\'s cable "{names[place[name]]}".')
    if unknown := sorted(set(given) - {"", *place}):
        notes.append(
            f"The catalogue has no cable {listing(unknown)}, so such links are priced with their best cable, and "
            f"their capacity is not checked. It has {listing(names)}."
        )

    ends, best = layout.links[["from", "to"]].to_numpy(), layout.cable_indices
    chosen = np.array([place.get(name, index) for name, index in zip(given, best, strict=True)])
    peak = peak_loads(layout.parent, layout.loads[: len(layout.parent)], layout.open_links)
    changed = np.flatnonzero(chosen != best)
    for row in changed[tariff.capacities[chosen[changed]] < peak[changed]]:
        if broken := unfit(tariff, cable := tariff.cables[chosen[row]]):
            link = f'the link "{ends[row, 0]}" to "{ends[row, 1]}"'
            faults.append(f'{broken[0]}: cable "{cable.name}" on {link} {broken[1]}.')
            continue
        carried, most = np.array([peak[row], tariff.capacities[chosen[row]]]) / tariff.units_per_turbine
        faults.append(
            f'capacity: the link "{ends[row, 0]}" to "{ends[row, 1]}" must carry {carried:g} turbines, but its cable '
            f'"{tariff.cables[chosen[row]].name}" carries {most:g}.'
        )
    vars(laid := replace(layout))["cable_indices"] = chosen
    faults += map(str, check_choice(laid))
    extra = float((layout._priced(tariff, chosen)[changed] - layout._priced(tariff, best)[changed]).sum())
    cost = layout.total_cost + extra if np.isfinite(layout.total_cost) else np.inf
    if len(changed):
        notes.append(
            f"With the best cable on every link ({len(changed)} would change), the same links cost "
            f"{layout.total_cost:,.0f} {tariff.economics.currency}."
        )
    return Review(layout, cost, faults, notes, not unknown, links.where, links.skipped_m)


def _as_run(links: Links, problem: Problem, as_drawn: bool, notes: list[str]) -> tuple[Layout, list[str]]:
    """The network with its loops opened, and the cable that the file names for each of its links."""
    site, table = problem.site, links.table
    ends = np.array([[site.index(node) for node in table[side]] for side in ("from", "to")]).T
    kept = (ends.min(axis=1) < site.n_turbines) | (ends[:, 0] == ends[:, 1])
    notes += [f'Skipped the link between substations "{site.ids[a]}" and "{site.ids[b]}".' for a, b in ends[~kept]]
    ends, table = ends[kept], table[kept]
    pairs = [(a, b) for a, b in ends.tolist()]
    for a, b in pairs:
        if a == b:
            raise InputError(f'"{site.ids[a]}" to "{site.ids[b]}" must join a turbine to another node.')
    for pair, times in Counter(map(frozenset, pairs)).items():
        if times > 1:
            between = " and ".join(f'"{site.ids[node]}"' for node in sorted(pair))
            notes.append(f"{times} cables join {between}, and each is priced. Remove any that is a duplicate.")
    drawn = [course for course, keep in zip(links.courses, kept, strict=False) if keep]
    own = [_unless_the_route(problem, pair, course) for pair, course in zip(pairs, drawn, strict=False)]
    notes += _on_courses(links, own, as_drawn)
    courses = as_courses(problem, ends, own if as_drawn else ())
    lengths, opened = measured(problem, ends, courses), set(np.flatnonzero(table["load"] == 0).tolist())
    try:
        layout = Layout.from_links(problem, table, courses)
    except InputError:
        opened = openings(problem, pairs, lengths, opened)
        layout = Layout.from_links(
            problem, table.assign(load=[row not in opened for row in range(len(pairs))]), courses
        )
    if unstated := [
        pair
        for pair in layout.open_links
        if not any({*pairs[row]} == {*pair} for row in np.flatnonzero(table["load"] == 0))
    ]:
        names = ", ".join(f'"{site.ids[a]}" to "{site.ids[b]}"' for a, b in unstated)
        notes.append(f"The file does not say where its loops are open. Taken as open, to cost least: {names}.")
    return layout, list(table["cable"].iloc[rows_of(layout.ends, pairs, opened, lengths[1])])


def _unless_the_route(problem: Problem, pair: tuple[int, int], course: Floats | None) -> Floats | None:
    """A course that is the study's route but for rounding is that route, which may touch an obstacle."""
    if course is None or not problem.routes.has_geometry:
        return None
    if not np.isfinite(problem.routes.length_m[pair]):
        return course
    drawn, route = shapely.LineString(course), shapely.LineString(problem.routes.path(*pair))
    return None if drawn.hausdorff_distance(route) < SAME_COURSE_M > abs(drawn.length - route.length) / 10 else course


def _on_courses(links: Links, own: list[Floats | None], as_drawn: bool) -> Iterator[str]:
    if as_drawn and not links.courses:
        yield "The file draws no courses, so each link takes the study's route."
    elif as_drawn and links.short_m >= 1:
        yield f"Only what is drawn is priced. Reaching the nodes would take up to {links.short_m:,.0f} m more."
    elif not as_drawn:
        lines = [shapely.LineString(course) for course in own if course is not None]
        if bent := sum(len(line.simplify(EXACT_M).coords) > 2 for line in lines):
            yield f"The file has bends, in {counted(bent, 'link')}. {_STRAIGHTENED}"


def _place(name: str, names: Sequence[str]) -> int | None:
    """Of the one cable with that name, however it is spelt, or else with that cross-section in its name."""

    def section(text: str) -> object:
        plain = re.sub(r"[\d/.]+ ?kv|mm ?\^?[2²]|\b[13] ?[x×c]", " ", text.casefold())
        return re.findall(r"\d+(?:/0)?", plain)[:1] or text

    for form in (str, squeeze, section):
        if len(found := [index for index, other in enumerate(names) if form(other) == form(name)]) == 1:
            return found[0]
    return None
