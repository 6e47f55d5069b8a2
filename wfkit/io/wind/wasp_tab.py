"""WAsP's observed wind climate, `.tab`.

Its lines hold a title; the position and height; the number of sectors, a factor on the speeds and an offset of the
directions; the sectors' frequencies; and then each bin's upper limit with its share of each sector. One variant has
counts, and no line of frequencies.
"""

from itertools import dropwhile

import numpy as np

from wfkit.io import account
from wfkit.io.files import File
from wfkit.io.tables.cells import is_number
from wfkit.io.wind import bins
from wfkit.io.wind.heights import note_height
from wfkit.model import InputError
from wfkit.model.base import Floats
from wfkit.wind import WindRose
from wfkit.wind.climate import restated

LARGEST_BYTES = 2_000_000


def is_one(file: File) -> bool:
    """Whether a file is of this format, by its short second and third lines of numbers.

    Its ending does not tell: tab-separated tables share it, and WAsP's files are also saved under others.
    """
    if file.suffix not in (".tab", ".txt", ".dat") or file.path.stat().st_size > LARGEST_BYTES:
        return False
    lines = [line.split() for _, line in _lines(file)[:4]]
    if len(lines) < 3 or not all(map(is_number, lines[0] + lines[1])) or not lines[1][0].isdecimal():
        return False
    widths = list(map(len, lines))
    if file.suffix == ".tab":
        return len(set(widths)) > 1
    return widths[0] == 3 and widths[1] in (3, 4) and widths[-1] > 4 and str(widths[-1] - 1) == lines[1][0]


def _lines(file: File) -> list[tuple[int, str]]:
    """Those under the title, which some tools spread over several."""
    lines = [(number, line) for number, line in enumerate(file.text().splitlines(), start=1) if line.strip()]
    return list(dropwhile(lambda line: line[0] == 1 or not all(map(is_number, line[1].split())), lines))


def climate(file: File) -> WindRose:
    """The rose of a file for which `is_one` holds, with its bins as they stand."""
    lines = _lines(file)

    def numbers(place: int, counts: tuple[int, ...], what: str) -> Floats:
        number, line = lines[place] if place < len(lines) else (lines[-1][0] + 1, "")
        try:
            values = np.array([float(word.replace(",", ".").rstrip(".")) for word in line.split()])
        except ValueError:
            values = np.empty(0)
        if len(values) not in counts or not (abs(values) < 1e15).all():
            raise InputError(
                f'{file.name}, line {number} is "{line.strip()[:60]}", but a WAsP .tab file has {what} there.'
            )
        return values

    height_m = numbers(0, (3,), "the latitude, the longitude and the height")[2]
    sectors, factor, offset_deg, *variant = numbers(1, (3, 4), "the number of sectors, a speed factor and an offset")
    if sectors not in range(1, 361) or factor <= 0:
        raise InputError(f"{file.name}, line {lines[1][0]}: give 1 to 360 sectors, and a speed factor above 0.")
    count = int(sectors)
    counted = any(variant) and len(numbers(2, (count, count + 1), "the sectors' frequencies")) > count
    first = 2 if counted else 3
    rows = np.array(
        [
            numbers(at, (count + 1,), f"a speed and {count} frequencies")
            for at in range(first, max(len(lines), first + 1))
        ]
    )
    high_ms = rows[:, 0] * factor
    weights = rows[:, 1:].T
    if not (np.diff(high_ms) > 0).all() or (weights < 0).any():
        raise InputError(f"{file.name}: the speeds must rise from line to line, and no frequency may be negative.")
    if not counted:
        shares = numbers(2, (count,), f"the frequencies of {count} sectors")
        totals = weights.sum(axis=1)
        bins.check_total(shares.sum(), file.name)
        if (empty := (shares > 0) & (totals == 0)).any():
            raise InputError(
                f"{file.name}: sector {empty.argmax() + 1} has a frequency, but no speeds. Export it again."
            )
        if (
            not any(variant)
            and (off := abs(totals[shares > 0, None] / [1, 100, 1000] - 1).min(axis=1)).max(initial=0) > 0.02
        ):
            total = totals[shares > 0][off.argmax()]
            account.doubt(
                file.name, f"a sector's bins sum to {total:.4g} per mille, and are scaled to 1,000. Are lines missing?"
            )
        weights = weights * (shares / np.where(totals > 0, totals, 1))[:, None]
        account.used(file.name, f"line {lines[2][0]}", "the sectors' frequencies")
    account.skipped(file.name, f"the title above line {lines[0][0]}, and the position", "not needed.")
    account.used(
        file.name, f"line {lines[1][0]}", f"{count} sectors, speeds times {factor:g}, directions plus {offset_deg:g}°"
    )
    how = "counts" if counted else "shares of each sector"
    account.used(file.name, f"lines {lines[first][0]}-{lines[-1][0]}", f"upper limits of speed in m/s, and {how}")
    centres = (offset_deg + np.arange(count) * 360 / count) % 360
    if count == 1:  # All directions alike, which a lone centre would not say.
        centres = np.array([0.0, 180.0])
    rose = bins.rose(centres[:, None], np.append(0, high_ms[:-1]), high_ms, weights, file.name)
    return restated(rose, height_m=note_height(file.name, height_m))
