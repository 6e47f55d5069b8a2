"""Decide from evidence which rows are turbines, which are substations, and which are neither.

A row's own kind counts first, then the words of its id, then the name of its sheet or layer. A row that none of them
speaks for is a turbine only in the farm's own table, or where it is named like the turbines.
"""

import re
from collections import Counter
from functools import lru_cache
from itertools import compress

import numpy as np
import shapely

from wfkit.io import account
from wfkit.io.account import listing
from wfkit.io.gis.crs import METRES_PER_DEGREE
from wfkit.io.gis.layers import closed
from wfkit.io.site.naming import odd_ones, scheme_of, stem_of
from wfkit.io.tables.cells import Texts, matching, squeeze, words_of
from wfkit.io.tables.sheets import Rank
from wfkit.io.tables.table import Table
from wfkit.io.tables.vocabulary import says, vocabulary
from wfkit.model.base import Bools

TURBINE = "turbine"
SUBSTATION = "substation"
OTHER = "other"
UNKNOWN = ""
NODE_KINDS = (TURBINE, SUBSTATION)
MAX_OUTLINE_M = 1000.0  # the radius of the largest area that may stand for a node

_has_letters = re.compile(r"[^\W\d_]").search
_KIND = vocabulary("kinds")["kind"]
_CODES = vocabulary("kinds")["codes"]
_WORDS = vocabulary("kinds")["words"]


def kind_of(text: str) -> str:
    """`turbine`, `substation` or `other`, if a word in the text says so; else empty."""
    words = re.sub(r"\d", " ", words_of(text))
    named = {kind for kind, pattern in _KIND.items() if says(pattern, words)}
    if SUBSTATION in named and "part" not in named:
        return UNKNOWN if TURBINE in named else SUBSTATION
    if named & {OTHER, SUBSTATION}:
        return OTHER
    return TURBINE if TURBINE in named else UNKNOWN


class Evidence:
    """A table of points, and what is known of each row that is left.

    Attributes:
        title_kind: what the name of its sheet or layer says.
        kinds: each row's kind so far.
    """

    def __init__(self, table: Table) -> None:
        self.table = table
        self.title_kind = kind_of(table.title)
        self.kinds = np.full(len(table), UNKNOWN, dtype=object)
        self._ids = np.array(table.text("id"), dtype=object)
        self._is_stated = np.zeros(len(table), dtype=bool)  # whether a column gave the kind

    @property
    def is_point(self) -> Bools:
        """Per row, whether it is neither a line nor an area."""
        return shapely.is_missing(self.table.shapes) | (shapely.get_dimensions(self.table.shapes) == 0)

    @property
    def is_guessed_turbine(self) -> Bools:
        """Per row, whether it is taken for a turbine though no column says so."""
        return (self.kinds == TURBINE) & ~self._is_stated

    def ids(self, kind: str) -> Texts:
        """Of the rows of that kind."""
        return list(self._ids[self.kinds == kind])

    def skip(self, rows: Bools, reason: str, warn: bool = True) -> None:
        """Drop those rows from the table, and all that is known of them."""
        self.table.skip(rows, reason, warn=warn)
        self.kinds = self.kinds[~rows]
        self._ids = self._ids[~rows]
        self._is_stated = self._is_stated[~rows]

    def settle(self, kind: str) -> None:
        """Give that kind to each row that has none."""
        self.kinds[self.kinds == UNKNOWN] = kind

    def read_kind_columns(self) -> None:
        """Take the kinds that a column states, and drop the rows that it shows to be no nodes."""
        table = self.table
        if table.has_all(("id", "substation_id")) and table.heading("id") != table.heading("substation_id"):
            # In ORBIT's layouts, each row names its substation, and a substation names itself.
            hubs = np.array(table.text("substation_id"), dtype=object)
            is_hub = (hubs == self._ids) & (hubs != "")
            self.kinds[np.isin(hubs, hubs[is_hub])] = TURBINE
            self.kinds[is_hub] = SUBSTATION

        heading = _choose_kind_column(table)
        is_osm = "planned" in table or heading == "power"
        texts = [own or planned for own, planned in zip(table.text("kind"), table.text("planned"), strict=True)]
        meanings = {text: _stated_kind(text) for text in texts}
        # In a column of models, one of a make that is not known shows by its number.
        makes = {text for text in meanings if re.search(r"[^\W\d].*\d", text) and meanings[text] in ("", TURBINE)}
        says_turbine = any(meanings[text] == TURBINE and not _is_model(text) for text in meanings.keys() - makes)
        if any(map(_is_model, makes)):
            meanings |= dict.fromkeys(makes, TURBINE)
        if is_osm and SUBSTATION not in meanings.values():
            meanings["transformer"] = SUBSTATION
        self.kinds[:] = [meanings[text] or kind for text, kind in zip(texts, self.kinds, strict=True)]
        self._is_stated = self.kinds != UNKNOWN
        states_any = any(self.kinds)

        is_other_power = matching("(?is)(?!.*wind).+", table.text("energy_source"))
        self.skip(is_other_power & (self.kinds != SUBSTATION), "not wind power.")
        are_zones = all(says(_WORDS["zone"], text) for text in meanings if meanings[text] == OTHER)
        self.skip(self.kinds == OTHER, "its kind is neither turbine nor substation.", warn=not (is_osm or are_zones))

        if is_osm and states_any:
            self.skip(self.kinds == UNKNOWN, "not tagged as a turbine or a substation.", warn=False)
        elif says_turbine or (heading == "kind" and any(texts)):
            # Other rows say that they are turbines, so these are none. One that is named like a node is refused.
            unknown = (self.kinds == UNKNOWN) & self.is_point
            stems = set(filter(_has_letters, map(stem_of, self.ids(TURBINE))))
            is_unlike_a_node = [
                states_any and stem_of(node) not in stems and kind_of(node) not in NODE_KINDS for node in self._ids
            ]
            table.require(
                np.logical_or(~unknown, is_unlike_a_node), "kind", "turbine or substation. Correct it or remove the row"
            )
            values = listing(sorted(set(compress(table.text("kind"), unknown))))
            self.skip(unknown, f"{table.heading('kind')} is {values}, which is neither turbine nor substation.")

    def read_names(self) -> None:
        """Take the kinds that the words of an id say, or else those of a description of one or two words."""
        rows = np.flatnonzero((self.kinds == UNKNOWN) & self.is_point)
        stems = Counter(map(stem_of, self._ids[rows]))
        meanings = {stem: kind_of(stem) for stem in stems}
        if TURBINE not in (*self.kinds, *meanings.values()):
            # Words that most ids share, as in "Mast Hill 3", are the farm's name.
            for stem, count in stems.items():
                if meanings[stem] == OTHER and count > max(2, len(rows) / 2):
                    meanings[stem] = UNKNOWN
        descriptions = self.table.text("description")
        for row in rows:
            description = descriptions[row] if len(descriptions[row].split()) <= 2 else ""
            self.kinds[row] = meanings[stem_of(self._ids[row])] or kind_of(description)
        self.skip(self.kinds == OTHER, "named as neither turbine nor substation. If it is one, add a column kind.")

    def read_outlines(self, points: list[shapely.Geometry], has_substation: bool) -> None:
        """A node may be drawn as its outline, which stands for its centre. All other lines and areas are dropped.

        Args:
            points: those of all layers. An outline round one of them is no further node.
            has_substation: whether one of them is a substation. An outline then needs more than its name to be one.
        """
        table = self.table
        in_degrees = table.layer and table.layer.crs and table.layer.crs.is_geographic
        most_radius = MAX_OUTLINE_M / METRES_PER_DEGREE if in_degrees else MAX_OUTLINE_M
        for row in np.flatnonzero(~self.is_point).tolist():
            outline = closed(table.shapes[row])
            kind = self.kinds[row]
            if not kind and (kind_of(self._ids[row]) or self.title_kind) == SUBSTATION:
                kind = SUBSTATION
            if not (kind and outline.area and outline.is_valid) or any(outline.intersects(points)):
                kind = UNKNOWN
            self.kinds[row] = kind
            is_credible = kind and (self._is_stated[row] or not has_substation)
            if is_credible and shapely.minimum_bounding_radius(outline) < most_radius:
                table.shapes[row] = outline.centroid
                account.used(table.place(row), "", f"a {kind} at the centre of its outline")
        for kind in NODE_KINDS:
            reason = f"an area, though named as a {kind}. If it is one, mark it with a point."
            self.skip(~self.is_point & (self.kinds == kind), reason)
        self.skip(~self.is_point, "a line or an area, so no node.", warn=False)

    def read_codes(self) -> None:
        """Where nothing else is a substation, a few ids such as S00 or SS1 are. Many would be a row of turbines."""
        coded = (self.kinds == UNKNOWN) & matching(_WORDS["substation_code"], self._ids)
        if sum(coded) <= max(1, len(coded) / 5) and not all(coded):
            self.kinds[coded] = SUBSTATION
            self.table.assume(coded, "a substation, by its id. A column kind would settle it.")

    def question_odd_names(self) -> None:
        """Warn of turbines that only their table speaks for, and that are not named like the rest."""
        odd = [node for node in odd_ones(self.ids(TURBINE)) if not kind_of(node)]
        self.table.assume(
            self.is_guessed_turbine & np.isin(self._ids, odd),
            "a turbine, though not named like the others. If it is none, remove it; if it is one, say so in a column "
            "kind.",
        )


Tables = list[Evidence]


def sort_out(tables: Tables, only: str) -> None:
    """Leave in the tables just the turbines and substations, or `only` one of those kinds."""
    for each in tables:
        each.read_kind_columns()
        each.read_names()
    points = [point for each in tables for point in each.table.shapes[each.is_point]]
    has_substation = any(
        (kind or each.title_kind) == SUBSTATION for each in tables for kind in each.kinds[each.is_point]
    )
    for each in tables:
        each.read_outlines(points, has_substation)

    filled = [each for each in tables if each.table]
    for each in filled:
        if each.title_kind != OTHER:
            each.settle(each.title_kind)
        elif len(filled) > 1:  # A sheet or layer that is named for other things holds no turbines by their names.
            each.kinds[each.is_guessed_turbine] = UNKNOWN
    if not only and len(filled) == 1 and SUBSTATION not in filled[0].kinds:
        filled[0].read_codes()
    _settle_the_rest(filled, only or TURBINE)
    _question_other_farms([each for each in filled if TURBINE in each.kinds])
    for each in filled:
        each.question_odd_names()
        if only:
            other = SUBSTATION if only == TURBINE else TURBINE
            each.skip(each.kinds == other, f"the {other}s come from another file.", warn=False)


def _settle_the_rest(tables: Tables, usual: str) -> None:
    """Rows without a kind get the `usual` one in the farm's own table, or if they are named like its rows."""
    proven = sum(len(each.ids(usual)) for each in tables)

    def is_the_farms(each: Evidence) -> bool:
        """Whether a table holds such nodes already, is named as a layout, or is a large one with a substation."""
        is_layout = not proven and says(_WORDS["layout"], each.table.title)
        has_most = SUBSTATION in each.kinds and len(each.ids(UNKNOWN)) > proven
        return usual in each.kinds or (each.title_kind != OTHER and (is_layout or has_most))

    undecided = [each for each in tables if UNKNOWN in each.kinds]
    own = list(filter(is_the_farms, undecided))
    if undecided and not proven:
        own = [max(own or undecided, key=_promise)]
    for each in own:
        each.settle(usual)

    known = {node for each in tables for node in each.ids(usual)}
    stems = set(map(stem_of, known))
    schemes = set(map(scheme_of, known))
    for each in undecided:
        ids = each.ids(UNKNOWN)
        if ids and each.title_kind != OTHER:
            # The same letters settle it, as with T7 beside T1. The same scheme, as with C7 beside A1 and B1, may.
            is_alike = schemes.issuperset(map(scheme_of, ids)) and (len(stems) > 1 or not proven)
            if all(stem_of(node) in stems and _has_letters(node) for node in ids):
                each.settle(usual)
            elif is_alike and known.isdisjoint(filter(None, ids)):
                each.table.doubt(
                    f"{listing(ids)} are taken as {usual}s by their names. If they are none, name the right sheet or "
                    "layer after a # at the end of the file's name."
                )
                each.settle(usual)
        each.skip(each.kinds == UNKNOWN, f"nothing shows that it is a {usual}. If it is one, add a column kind.")


def _promise(each: Evidence) -> Rank:
    """The signs that a table is the farm's own, the weightiest first."""
    ids = each.ids(UNKNOWN)
    are_numbered = matching(r"(?i)t\W?\d+", ids).mean() > 0.5
    return each.title_kind != OTHER, bool(are_numbered), SUBSTATION in each.kinds, len(ids)


def _question_other_farms(with_turbines: Tables) -> None:
    """Warn of a table whose title or ids do not suit the turbines of the first."""
    for each in with_turbines[1:]:
        first = with_turbines[0]
        schemes = set(map(scheme_of, first.ids(TURBINE)))
        if each.title_kind == OTHER or schemes.isdisjoint(map(scheme_of, each.ids(TURBINE))):
            each.table.doubt(f"its turbines join those of {first.table.where}. Are they one farm?")


def _choose_kind_column(table: Table) -> str:
    """Of several, take the one that tells the kind of most rows. Returns its heading squeezed, or empty for none."""

    def rows_told(heading: str) -> int:
        return sum(map(bool, map(_stated_kind, table.text("kind", heading))))

    headings = table.candidates("kind")
    if len(headings) > 1 and squeeze(headings[0]) != "kind":
        table.choose("kind", max(headings, key=rows_told))
    return squeeze(table.heading("kind")) if headings else ""


@lru_cache(4096)  # Most cells of a column of kinds are alike.
def _stated_kind(text: str) -> str:
    """What a cell in a column of kinds says. It may be a code, or a turbine's model."""
    if _is_model(text) and kind_of(text) != SUBSTATION:
        return TURBINE
    return _CODES.get(squeeze(text)) or kind_of(text)


def _is_model(text: str) -> bool:
    return says(_WORDS["model"], text)
