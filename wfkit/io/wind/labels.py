"""Sectors and bins of speed as tables label them: `NNE`, `345-15`, `4-6`, `>25`."""

import re

import numpy as np

from wfkit.io import account
from wfkit.io.tables.cells import Texts, squeeze
from wfkit.io.wind.bins import sector_count
from wfkit.model.base import Floats

FEWEST_LABELS = 4
_COMPASS = ["n", "nne", "ne", "ene", "e", "ese", "se", "sse", "s", "ssw", "sw", "wsw", "w", "wnw", "nw", "nnw"]
WHOLE = r"(?i)all(?: sectors| directions)?|totals?|sum(?:me)?|gesamt|mean|average|omni\w*|overall"

_NUMBER = r"(\d{1,4}(?:[.,]\d*)?|[.,]\d+)"
_SPAN = re.compile(rf"[(\[]?(-?){_NUMBER} ?°? ?(?:-|–|to|\.\.|<|, |;) ?<? ?{_NUMBER}[)\]]?")
_OPEN = re.compile(rf"([<>≤≥])?=? ?{_NUMBER} ?(\+)?")


Bin = tuple[float, float]  # its lower and upper limit


def _float(text: str) -> float:
    return float(text.replace(",", "."))


def compass_deg(labels: Texts) -> Floats | None:
    """If all labels are points of the compass. Twelve points are named like the nearest of 16.

    O is west beside E, as in French and Spanish, and otherwise east, as in German and Dutch.
    """
    points = list(map(squeeze, labels))
    letters = "".join(points)
    meaning_of_o = "w" if "e" in letters and "w" not in letters else "e"
    try:
        direction_deg = 22.5 * np.array([_COMPASS.index(point.replace("o", meaning_of_o)) for point in points])
    except ValueError:
        return None
    twelve_deg = 30 * np.rint(direction_deg / 30)
    return twelve_deg if len(set(direction_deg)) == len(set(twelve_deg)) == 12 else direction_deg


def sector_centres(labels: Texts, where: str = "") -> Floats | None:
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


def go_round(labels: Texts, repeats: int = 0) -> bool:
    """Whether they are sectors that go once round the compass in equal steps. So many `repeats` may be among them."""
    centres = sector_centres(labels) if len(labels) >= FEWEST_LABELS else None
    if centres is None or max(abs(centres)) > 360:
        return False
    return sector_count(centres) == len(set(centres % 360)) >= len(labels) - repeats


def is_sector(label: str) -> bool:
    """Whether a label could be that of a sector."""
    return sector_centres([label]) is not None


def numbered_sectors(values: Floats, where: str = "") -> Floats:
    """Degrees as they are. Sectors numbered from 0 or 1 run clockwise from north, as in WAsP."""
    distinct = np.unique(values)
    if not (4 <= len(distinct) <= 72 and distinct[0] in (0, 1) and all(np.diff(distinct) == 1)):
        return values
    if where:
        account.used(where, f"sectors {distinct[0]:g} to {distinct[-1]:g}", "clockwise, the first centred on north")
    return (values - distinct[0]) * 360 / len(distinct)


def speed_bin(label: str) -> Bin | None:
    """The limits of a bin of speed, or None if the label is none. An open bin ends at infinity.

    A plain number gives two equal limits.
    """
    bare = re.sub(r"(?i) ?m/s$", "", label)
    if (span := _SPAN.fullmatch(bare)) and not span[1]:
        return _float(span[2]), _float(span[3])
    if not (found := _OPEN.fullmatch(bare)):
        return None
    sign, number, plus = found.groups()
    value = _float(number)
    if sign in ("<", "≤"):
        return 0.0, value
    return value, np.inf if sign or plus else value


def speed_bins(labels: Texts) -> list[Bin]:
    """The limits of those labels that are bins of speed."""
    return list(filter(None, map(speed_bin, labels)))
