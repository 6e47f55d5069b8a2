"""Decide from evidence which rows are turbines, which are substations, and which are neither.

A row's own kind counts first, then the words of its id, then the name of its sheet or layer. A row that none of them
speaks for is a turbine only in the farm's own table, or where it is named like the turbines.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence

import shapely
from shapely.geometry.base import BaseGeometry

from wfkit.io import account
from wfkit.io.gis.layers import Layer
from wfkit.io.tables.cells import squeeze, words_of
from wfkit.io.tables.table import Table
from wfkit.io.tables.vocabulary import says, vocabulary

TURBINE = "turbine"
SUBSTATION = "substation"
OTHER = "other"
MAX_OUTLINE_M = 1000.0

_KIND = vocabulary("kinds")["kind"]
_CODES = vocabulary("kinds")["codes"]
_WORDS = vocabulary("kinds")["words"]


def kind_of(text: str) -> str:
    """`turbine`, `substation` or `other`, if a word in the text says so; else empty."""
    words = re.sub(r"[\d\s]+", " ", words_of(text))
    turbine, substation, other, part = (says(_KIND[kind], words) for kind in (TURBINE, SUBSTATION, OTHER, "part"))
    if substation and not part:
        return "" if turbine else SUBSTATION
    return OTHER if other or substation else TURBINE if turbine else ""


class Evidence:
    """A table of points, and the kind of each row by its number, as far as it is known."""

    def __init__(self, table: Table, layer: Layer | None) -> None:
        self.table = table
        self.layer = layer
        self.may_hold_nodes = kind_of(table.title) != OTHER
        self._shape = {number: layer.shapes[number - 1] for number in table.row_numbers} if layer else {}
        self._kind = dict.fromkeys(table.row_numbers, "")
        self._id = dict(zip(table.row_numbers, table.text("id"), strict=True))
        self._stated: set[int] = set()

    def kinds(self) -> list[str]:
        """Of each row that is left; empty where it is not known yet."""
        return [self._kind[number] for number in self.table.row_numbers]

    def shapes(self) -> list[BaseGeometry | None]:
        """Of each row that is left in a layer."""
        return [self._shape[number] for number in self.table.row_numbers]

    def ids(self, kind: str) -> list[str]:
        """Of the rows of that kind."""
        return [self._id[number] for number in self.table.row_numbers if self._kind[number] == kind]

    def skip(self, holds: Callable[[int], object], reason: str, warn: bool = True) -> None:
        """Drop the rows for whose number `holds` is true."""
        self.table.skip([bool(holds(number)) for number in self.table.row_numbers], reason, warn=warn)

    def settle(self, kind: str) -> None:
        """Give that kind to each row that has none."""
        self._kind = {number: own or kind for number, own in self._kind.items()}

    def skip_kind(self, kind: str, reason: str, warn: bool = True) -> None:
        """Drop the rows of that kind."""
        self.skip(lambda number: self._kind[number] == kind, reason, warn)

    def read_kind_columns(self) -> None:
        """Take the kinds that a column states, and drop the rows that it shows to be no nodes."""
        table = self.table
        if "substation_id" in table and "id" in table and table.heading("id") != table.heading("substation_id"):
            own = dict(zip(table.row_numbers, table.text("substation_id"), strict=True))
            hubs = {hub for number, hub in own.items() if hub and hub == self._id[number]}
            self._kind |= {n: SUBSTATION if self._id[n] in hubs else TURBINE for n, hub in own.items() if hub in hubs}
        if len(headings := table.candidates("kind")) > 1 and squeeze(headings[0]) != "kind":
            table.choose("kind", max(headings, key=self._telling))
        texts = [own or planned for own, planned in zip(table.text("kind"), table.text("planned"), strict=True)]
        said = dict(zip(table.row_numbers, texts, strict=True))
        meanings = {text: _stated_kind(text) for text in set(texts)}
        # In a column of models, one of a make that is not known shows by its number.
        makes = {text for text in meanings if re.search(r"[^\W\d].*\d", text) and meanings[text] in ("", TURBINE)}
        if any(map(_is_model, makes)):
            meanings |= dict.fromkeys(makes, TURBINE)
        mapped = "planned" in table or ("kind" in table and squeeze(table.heading("kind")) == "power")
        if mapped and SUBSTATION not in meanings.values():
            meanings["transformer"] = SUBSTATION
        self._kind |= {number: meanings[text] for number, text in said.items() if meanings[text]}
        self._stated = {number for number, kind in self._kind.items() if kind}
        source = dict(zip(table.row_numbers, table.text("energy_source"), strict=True))
        self.skip(
            lambda n: self._kind[n] != SUBSTATION and source[n] and "wind" not in source[n].lower(), "not wind power."
        )
        meant = mapped or all(says(_WORDS["zone"], words_of(text)) for text in meanings if meanings[text] == OTHER)
        self.skip_kind(OTHER, "its kind is neither turbine nor substation.", warn=not meant)
        strict = "kind" in table and squeeze(table.heading("kind")) == "kind" and any(texts)
        if mapped and self._stated:
            self.skip(lambda n: not self._kind[n], "not tagged as a turbine or a substation.", warn=False)
        elif strict or any(meanings[text] == TURBINE and not _is_model(text) for text in meanings.keys() - makes):
            self._skip_unknown_kinds(said)

    def _telling(self, heading: str) -> int:
        """How many rows get a kind from the column with that heading."""
        self.table.choose("kind", heading)
        return sum(count for text, count in Counter(self.table.text("kind")).items() if _stated_kind(text))

    def _skip_unknown_kinds(self, said: dict[int, str]) -> None:
        """Where other rows say that they are turbines. One that is named like those is asked about."""
        stems = {stem for stem in map(_stem, self.ids(TURBINE)) if any(map(str.isalpha, stem))}
        table = self.table
        points = [number for number in self.table.row_numbers if self._is_point(number)]
        unknown = {number for number in points if not self._kind[number]}
        like = {n for n in unknown if _stem(self._id[n]) in stems or kind_of(self._id[n]) in (TURBINE, SUBSTATION)}
        asked = like if self._stated else unknown
        remedy = "turbine or substation. Correct it or remove the row"
        table.require([number not in asked for number in table.row_numbers], "kind", remedy)
        values = account.listing(sorted({said[number] for number in unknown}))
        self.skip(
            unknown.__contains__, f"{table.heading('kind')} is {values}, which is neither turbine nor substation."
        )

    def read_names(self) -> None:
        """A word that most ids share, as in "Mast Hill 3", is the farm's name."""
        table = self.table
        descriptions = dict(zip(table.row_numbers, table.text("description"), strict=True))
        rows = [number for number in table.row_numbers if not self._kind[number] and self._is_point(number)]
        stems = Counter(_stem(self._id[number]) for number in rows)
        meanings = {stem: kind_of(stem) for stem in stems}
        alone = len(rows) == len(table) or not self.ids(TURBINE)
        for number in rows:
            stem = _stem(self._id[number])
            brief = descriptions[number]
            usual = alone and meanings[stem] == OTHER and stems[stem] > max(2, len(rows) / 2)
            own = "" if usual and TURBINE not in meanings.values() else meanings[stem]
            self._kind[number] = own or (kind_of(brief) if 0 < len(brief.split()) <= 2 else "")
        self.skip_kind(OTHER, "named as neither turbine nor substation. If it is one, add a column kind.")

    def read_outlines(self, points: Sequence[BaseGeometry], substations: bool) -> None:
        """A substation may be drawn as its outline, which stands for its centre unless a point is inside."""
        for number in self.table.row_numbers:
            if self._is_point(number) or (outline := _outline(self._shape[number])) is None:
                continue
            named = kind_of(self._id[number]) or kind_of(self.table.title)
            kind = self._kind[number] or (SUBSTATION if named == SUBSTATION else "")
            in_degrees = self.layer and self.layer.crs and self.layer.crs.is_geographic
            small = shapely.minimum_bounding_radius(outline) * (111e3 if in_degrees else 1) < MAX_OUTLINE_M
            if not kind or shapely.intersects(outline, points).any():
                continue
            if small and (number in self._stated or not substations):
                self._shape[number] = outline.centroid
                self._kind[number] = kind
                what = self.table.named([own == number for own in self.table.row_numbers])
                account.used(self.table.where, what, f"a {kind} at the centre of its outline")
            else:
                self.skip(number.__eq__, f"an area, though named as a {kind}. If it is one, mark it with a point.")
        self.skip(lambda number: not self._is_point(number), "a line or an area, so no node.", warn=False)

    def read_codes(self) -> None:
        """Where nothing else is a substation, a few ids such as S00 or SS1 are. Many would be a row of turbines."""
        open_rows = [number for number in self.table.row_numbers if not self._kind[number]]
        coded = [number for number in open_rows if re.fullmatch(_WORDS["substation_code"], self._id[number])]
        if coded and len(coded) <= max(1, len(self.table) / 5) and len(coded) < len(self.table):
            self._kind |= dict.fromkeys(coded, SUBSTATION)
            what = self.table.named([number in coded for number in self.table.row_numbers])
            account.used(self.table.where, what, "a substation, by its id. A column kind would settle it.", warn=True)

    def points(self) -> list[BaseGeometry]:
        """Of the rows that may be nodes."""
        shapes = (self._shape.get(number) for number in self.table.row_numbers if self._is_point(number))
        return [shape for shape in shapes if shape is not None]

    def has_point(self, kind: str) -> bool:
        """Whether a point is of that kind, by its own evidence or by its layer's name."""
        own = kind_of(self.table.title)
        return any((self._kind[n] or own) == kind and self._is_point(n) for n in self.table.row_numbers)

    def read_title(self, among_others: bool) -> None:
        """Take the kind that the sheet or layer is named for. One named for other things holds no turbines by name."""
        if (kind := kind_of(self.table.title)) in (TURBINE, SUBSTATION):
            self.settle(kind)
        elif kind == OTHER and among_others:
            self._kind |= {n: "" for n, own in self._kind.items() if own == TURBINE and n not in self._stated}

    def question_odd_names(self) -> None:
        """Warn of turbines that only their table speaks for, and that are not named like the rest."""
        turbines = [number for number in self.table.row_numbers if self._kind[number] == TURBINE]
        odd = odd_ones([self._id[number] for number in turbines])
        rows = {n for n in turbines if self._id[n] in odd and n not in self._stated and not kind_of(self._id[n])}
        if rows:
            what = self.table.named([number in rows for number in self.table.row_numbers])
            remedy = "If it is none, remove it; if it is one, say so in a column kind."
            account.used(self.table.where, what, f"a turbine, though not named like the others. {remedy}", warn=True)

    def _is_point(self, number: int) -> bool:
        return (shape := self._shape.get(number)) is None or shapely.get_dimensions(shape) == 0


def sort_out(tables: Sequence[Evidence], only: str) -> None:
    """Leave in the tables just the turbines and substations, or `only` one of those kinds."""
    for each in tables:
        each.read_kind_columns()
        each.read_names()
    points = [point for each in tables for point in each.points()]
    substations = any(each.has_point(SUBSTATION) for each in tables)
    for each in tables:
        each.read_outlines(points, substations)
    filled = [each for each in tables if len(each.table)]
    for each in filled:
        each.read_title(len(filled) > 1)
    if not only and len(filled) == 1 and not filled[0].ids(SUBSTATION):
        filled[0].read_codes()
    _settle_the_rest(filled, only or TURBINE)
    for each in filled:
        each.question_odd_names()
        if only:
            other = SUBSTATION if only == TURBINE else TURBINE
            each.skip_kind(other, f"the {other}s come from another file.", warn=False)


def _settle_the_rest(tables: Sequence[Evidence], usual: str) -> None:
    """Rows without a kind get the `usual` one in the farm's own table, or if they are named like its rows."""

    def promise(each: Evidence) -> tuple[bool, ...]:
        """The signs that a table is the farm's own, the weightiest first."""
        ids = each.ids("")
        numbered = 2 * sum(bool(re.fullmatch(r"t\W?\d+", node, re.IGNORECASE)) for node in ids) > len(ids)
        return each.may_hold_nodes, numbered, bool(each.ids(SUBSTATION))

    proven = sum(len(each.ids(usual)) for each in tables)
    undecided = [each for each in tables if each.ids("")]
    own = [
        each
        for each in undecided
        if each.ids(usual)
        or (each.may_hold_nodes and says(_WORDS["layout"], words_of(each.table.title)) and not proven)
        or (each.may_hold_nodes and each.ids(SUBSTATION) and len(each.ids("")) > proven)
    ]
    if undecided and not proven:
        own = [max(own or undecided, key=lambda each: (*promise(each), len(each.ids(""))))]
    for each in own:
        each.settle(usual)
    known = [node for each in tables for node in each.ids(usual)]
    stems = set(map(_stem, known))
    shapes = set(map(_shape, known))
    for each in undecided:
        ids = each.ids("")
        same = all(_stem(node) in stems and any(map(str.isalpha, node)) for node in ids)
        alike = set(map(_shape, ids)) <= shapes and (len(stems) > 1 or not proven) and not {*ids} & ({*known} - {""})
        if ids and each.may_hold_nodes and (same or alike):
            if not same:
                remedy = "If they are none, name the right sheet or layer after a # at the end of the file's name."
                account.doubt(
                    each.table.where, f"{account.listing(ids)} are taken as {usual}s by their names. {remedy}"
                )
            each.settle(usual)
        each.skip_kind("", f"nothing shows that it is a {usual}. If it is one, add a column kind.")
    sources = [each for each in tables if each.ids(TURBINE)]
    for each in sources[1:]:
        unlike = not set(map(_shape, each.ids(TURBINE))) & set(map(_shape, sources[0].ids(TURBINE)))
        if unlike or not each.may_hold_nodes:
            account.doubt(each.table.where, f"its turbines join those of {sources[0].table.where}. Are they one farm?")


def _stated_kind(text: str) -> str:
    return _CODES.get(squeeze(text)) or (TURBINE if _is_model(text) and kind_of(text) != SUBSTATION else kind_of(text))


def _is_model(text: str) -> bool:
    return says(_WORDS["model"], words_of(text))


def _outline(shape: BaseGeometry | None) -> BaseGeometry | None:
    if shape is not None and shape.geom_type == "LineString" and shape.is_ring:
        shape = shapely.Polygon(shape.coords)
    return shape if shape is not None and shape.area and shape.is_valid else None


def _stem(node: str) -> str:
    """An id without its numbers: `T07a` becomes `T#`."""
    return re.sub(r"\d+(?:[a-zA-Z]$)?", "#", node)


def _shape(node: str) -> str:
    """An id without its numbers and its choice of letters: `AB-07` becomes `aa#`."""
    return re.sub(r"[^a#]", "", re.sub(r"[^\W\d_]", "a", _stem(node)))


def odd_ones(ids: list[str]) -> set[str]:
    """Where ids follow a scheme, the few that do not. Rows such as A, B and C are one scheme."""
    shapes = Counter(map(_shape, ids))
    stems = Counter(map(_stem, ids))
    if len(ids) < 5 or (usual := shapes.most_common(1)[0])[1] < 0.65 * len(ids) or "#" not in usual[0]:
        return set()

    def continues(stem: str) -> bool:
        others = (other for other in stems if other != stem and len(other) == len(stem))
        return any(sum(abs(ord(a) - ord(b)) for a, b in zip(stem, other, strict=True)) <= 2 for other in others)

    few = max(2, len(ids) // 20)
    rare = {stem for stem, count in stems.items() if count <= few} if len(stems) < len(ids) / 2 + few else set()
    lone = {stem for stem in rare if not continues(stem)}
    return {node for node in ids if _stem(node) in lone or (_shape(node) != usual[0] and "#" not in _shape(node))}
