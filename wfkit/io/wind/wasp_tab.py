"""WAsP's observed wind climate, `.tab`.

Its lines hold a title; the position and height; the number of sectors, a factor on the speeds and an offset of the
directions; the sectors' frequencies; and then each bin's upper limit with its share of each sector. One variant has
counts, and no line of frequencies.
"""

from contextlib import suppress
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
from wfkit.wind.climate import ROUNDING_SHARE, restated

LARGEST_BYTES = 2_000_000


def is_one(file: File) -> bool:
    """Whether a file is of this format, by its short second and third lines of numbers.

    Its ending does not tell: tab-separated tables share it, and WAsP's files are also saved under others.
    """
    if file.path.stat().st_size > LARGEST_BYTES:
        return False
    lines = [line.split() for _, line in _lines(file)[:4]]
    if len(lines) < 3 or not all(map(is_number, lines[0] + lines[1])) or not lines[1][0].isdecimal():
        return False
    widths = list(map(len, lines))
    if file.suffix == ".tab":  # A table's rows would all be as wide.
        return len(set(widths)) > 1
    return widths[0] == 3 and widths[1] in (3, 4) and widths[-1] > 4 and str(widths[-1] - 1) == lines[1][0]


def _lines(file: File) -> list[tuple[int, str]]:
    """Those under the title, which some tools spread over several."""
    lines = [(number, line) for number, line in enumerate(file.text().splitlines(), start=1) if line.strip()]
    return list(dropwhile(lambda line: line[0] == 1 or not all(map(is_number, line[1].split())), lines))


def climate(file: File) -> WindRose:
    """The rose of a file for which `is_one` holds, with its bins as they stand."""
    where = file.name
    lines = _lines(file)

    def numbers(place: int, counts: tuple[int, ...], what: str) -> Floats:
        """Those of the line at that place under the title, which must be as many as one of the `counts`."""
        number, line = lines[place] if place < len(lines) else (lines[-1][0] + 1, "")
        with suppress(ValueError):
            values = np.array([word.rstrip(".") for word in line.replace(",", ".").split()], dtype=float)
            if len(values) in counts and (abs(values) < 1e15).all():
                return values
        raise InputError(f'{where}, line {number} is "{line.strip()[:60]}", but a WAsP .tab file has {what} there.')

    height_m = numbers(0, (3,), "the latitude, the longitude and the height")[2]
    sectors, factor, offset_deg, *variant = numbers(1, (3, 4), "the number of sectors, a speed factor and an offset")
    if sectors not in range(1, 361) or factor <= 0:
        raise InputError(f"{where}, line {lines[1][0]}: give 1 to 360 sectors, and a speed factor above 0.")
    count = int(sectors)
    has_counts = any(variant) and len(numbers(2, (count, count + 1), "the sectors' frequencies")) > count
    first = 2 if has_counts else 3
    places = range(first, len(lines)) or [first]  # A file without bins is refused for the line that it lacks.
    rows = np.array([numbers(place, (count + 1,), f"a speed and {count} frequencies") for place in places])
    high_ms = rows[:, 0] * factor
    weights = rows[:, 1:].T
    if not (np.diff(high_ms) > 0).all() or (weights < 0).any():
        raise InputError(f"{where}: the speeds must rise from line to line, and no frequency may be negative.")
    if not has_counts:
        shares = numbers(2, (count,), f"the frequencies of {count} sectors")
        _check_sums(shares, weights.sum(axis=1), not any(variant), where)
        weights = bins.weighed(weights, shares[:, None])
        account.used(where, f"line {lines[2][0]}", "the sectors' frequencies")

    account.skipped(where, f"the title above line {lines[0][0]}, and the position", "not needed.")
    scales = f"{count} sectors, speeds times {factor:g}, directions plus {offset_deg:g}°"
    account.used(where, f"line {lines[1][0]}", scales)
    how = "counts" if has_counts else "shares of each sector"
    account.used(where, f"lines {lines[first][0]}-{lines[-1][0]}", f"upper limits of speed in m/s, and {how}")
    centres = (offset_deg + np.arange(count) * 360 / count) % 360
    if count == 1:  # All directions alike, which a lone centre would not say.
        centres = np.array([0.0, 180.0])
    rose = bins.rose(centres[:, None], np.append(0, high_ms[:-1]), high_ms, weights, where)
    return restated(rose, height_m=note_height(where, height_m))


def _check_sums(shares: Floats, totals: Floats, are_per_mille: bool, where: str) -> None:
    """Check the sectors' `shares` of the year, and the `totals` of each sector's bins."""
    bins.check_total(shares.sum(), where)
    is_empty = (shares > 0) & (totals == 0)
    if is_empty.any():
        raise InputError(f"{where}: sector {is_empty.argmax() + 1} has a frequency, but no speeds. Export it again.")
    totals = totals[shares > 0]
    misses = bins.misses(totals).min(axis=1)
    if are_per_mille and (misses > ROUNDING_SHARE).any():
        fact = f"a sector's bins sum to {totals[misses.argmax()]:.4g} per mille, and are scaled to 1,000."
        account.doubt(where, f"{fact} Are lines missing?")
