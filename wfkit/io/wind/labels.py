"""Sectors and bins of speed as tables label them: `NNE`, `345-15`, `4-6`, `>25`."""

import re
from collections.abc import Sequence

import numpy as np

from wfkit.io import account
from wfkit.io.tables.cells import squeeze
from wfkit.model.base import Floats

_COMPASS = ["n", "nne", "ne", "ene", "e", "ese", "se", "sse", "s", "ssw", "sw", "wsw", "w", "wnw", "nw", "nnw"]
WHOLE = r"(?i)all(?: sectors| directions)?|totals?|sum(?:me)?|gesamt|mean|average|omni\w*|overall"

_NUMBER = r"(\d{1,4}(?:[.,]\d*)?|[.,]\d+)"
_SPAN = re.compile(rf"[(\[]?(-?){_NUMBER} ?°? ?(?:-|–|to|\.\.|<|, |;) ?<? ?{_NUMBER}[)\]]?")
_OPEN = re.compile(rf"([<>≤≥])?=? ?{_NUMBER} ?(\+)?")


def _float(text: str) -> float:
    return float(text.replace(",", "."))


def compass_deg(labels: Sequence[str]) -> Floats | None:
    """If all labels are points of the compass. Twelve points are named like the nearest of 16.

    O is west beside E, as in French and Spanish, and otherwise east, as in German and Dutch.
    """
    points = list(map(squeeze, labels))
    letters = set("".join(points))
    meaning_of_o = "w" if "e" in letters and "w" not in letters else "e"
    points = [point.replace("o", meaning_of_o) for point in points]
    if not set(points) <= set(_COMPASS):
        return None
    places = np.array([_COMPASS.index(point) for point in points])
    twelfths = np.rint(places * 12 / 16)
    return twelfths * 30 if len(set(points)) == len(set(twelfths)) == 12 else places * 22.5


def sector_centres(labels: Sequence[str], where: str = "") -> Floats | None:
    """The centre of each sector in degrees, or None unless all labels are sectors.

    With `where`, the name of their table, numbered sectors get a line in the account.
    """
    if (points := compass_deg(labels)) is not None:
        return points
    centres = []
    for label in labels:
        bare = re.sub(r"(?i)^(?:sector|sec|dir|wd|s)[ _]?(?=\d)| ?(?:°|º|deg(?:rees)?)$", "", label)
        if span := _SPAN.fullmatch(bare):
            start = _float(span[1] + span[2])
            width = (_float(span[3]) - start) % 360
            centres.append((start + width / 2) % 360)
        elif re.fullmatch(rf"-?{_NUMBER}", bare):
            centres.append(_float(bare))
        else:
            return None
    return numbered_sectors(np.array(centres), where)


def is_sector(label: str) -> bool:
    """Whether a label could be that of a sector."""
    return sector_centres([label]) is not None


def numbered_sectors(values: Floats, where: str = "") -> Floats:
    """Degrees as they are. Sectors numbered from 0 or 1 run clockwise from north, as in WAsP."""
    distinct = np.unique(values)
    if not (4 <= len(distinct) <= 72 and distinct[0] in (0, 1) and (np.diff(distinct) == 1).all()):
        return values
    if where:
        account.used(where, f"sectors {distinct[0]:g} to {distinct[-1]:g}", "clockwise, the first centred on north")
    return (values - distinct[0]) * 360 / len(distinct)


def speed_bin(label: str) -> tuple[float, float] | None:
    """The limits of a bin of speed, or None if the label is none. An open bin ends at infinity.

    A plain number gives two equal limits.
    """
    bare = re.sub(r"(?i) ?m/s$", "", label)
    if (span := _SPAN.fullmatch(bare)) and not span[1]:
        return _float(span[2]), _float(span[3])
    if not (found := _OPEN.fullmatch(bare)):
        return None
    value = _float(found[2])
    if found[1] in ("<", "≤"):
        return 0.0, value
    return value, np.inf if found[1] or found[3] else value


def speed_bins(labels: Sequence[str]) -> list[tuple[float, float]]:
    """The limits of those labels that are bins of speed."""
    return list(filter(None, map(speed_bin, labels)))
