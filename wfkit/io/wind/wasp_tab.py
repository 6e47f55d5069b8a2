"""WAsP's observed wind climate, `.tab`.

Its lines hold a title; the position and height; the number of sectors, a factor on the speeds and an offset of the
directions; the sectors' frequencies; and then each bin's upper limit with its share of each sector. One variant has
counts, and no line of frequencies.
"""

from contextlib import suppress

import numpy as np

from wfkit.io import account
from wfkit.io.files import File
from wfkit.io.tables.cells import Texts, is_number
from wfkit.io.wind import bins
from wfkit.io.wind.heights import note_height
from wfkit.model import InputError
from wfkit.model.base import Floats, restated
from wfkit.wind import WindRose
from wfkit.wind.climate import ROUNDING_SHARE

LARGEST_BYTES = 2_000_000

Lines = dict[int, Texts]  # By the number of a line, its words.


def climate(file: File) -> WindRose | None:
    """The rose of a file, with its bins as they stand; or None if the file is not of this format."""
    if file.path.stat().st_size > LARGEST_BYTES:
        return None
    lines: Lines = {}  # those under the title, which some tools spread over several
    for number, line in enumerate(file.text().splitlines()[1:], start=2):
        words = line.split()
        if words and (lines or all(map(is_number, words))):
            lines[number] = words
    return _rose(lines, file.name) if _is_one(lines, file.suffix) else None


def _is_one(lines: Lines, ending: str) -> bool:
    """The format shows by its first two short lines of numbers.

    Its ending does not tell: tab-separated tables share it, and WAsP's files are also saved under others.
    """
    if len(lines) < 3:
        return False
    position, scales, *rows = list(lines.values())[:4]
    if not all(map(is_number, scales)) or not scales[0].isdecimal():
        return False
    if ending == ".tab":  # A table's rows would all be as wide.
        return any(len(words) != len(position) for words in (scales, *rows))
    sectors = len(rows[-1]) - 1
    return len(position) == 3 and len(scales) in (3, 4) and sectors > 3 and str(sectors) == scales[0]


def _rose(lines: Lines, where: str) -> WindRose:
    def numbers(line: int, what: str, *counts: int) -> Floats:
        """Those of a line, which must be as many as one of the `counts`."""
        with suppress(ValueError):
            values = np.array([word.replace(",", ".").rstrip(".") for word in lines[line]], float)
            if len(values) in counts and all(abs(values) < 1e15):
                return values
        raise InputError(
            f'{where}, line {line} is "{" ".join(lines[line]):.60}", but a WAsP .tab file has {what} there.'
        )

    position, scales, third, *bin_lines = lines
    *_, height_m = numbers(position, "the latitude, the longitude and the height", 3)
    sectors, factor, offset_deg, *variant = numbers(scales, "the number of sectors, a speed factor and an offset", 3, 4)
    if sectors not in range(1, 361) or factor <= 0:
        raise InputError(f"{where}, line {scales}: give 1 to 360 sectors, and a speed factor above 0.")
    count = int(sectors)
    account.skipped(where, f"the title above line {position}, and the position", "not needed.")
    account.used(where, f"line {scales}", f"{count} sectors, speeds times {factor:g}, directions plus {offset_deg:g}°")

    has_counts = any(variant) and len(lines[third]) > count
    if has_counts:
        bin_lines.insert(0, third)
    rows = np.array([numbers(line, f"a speed and {count} frequencies", count + 1) for line in bin_lines])
    if not bin_lines or any(np.diff(rows[:, 0]) <= 0) or rows.min() < 0:
        raise InputError(f"{where} needs a line for each speed. Those must rise, and no frequency may be negative.")
    high_ms = rows[:, 0] * factor
    weights = rows[:, 1:].T
    how = "counts"
    if not has_counts:
        how = "shares of each sector"
        shares = numbers(third, f"the frequencies of {count} sectors", count)
        account.used(where, f"line {third}", "the sectors' frequencies")
        _check_sums(shares, weights.sum(axis=1), not any(variant), where)
        weights = bins.weighed(weights, shares[:, None])
    account.used(where, f"lines {bin_lines[0]}-{max(lines)}", f"upper limits of speed in m/s, and {how}")

    centres = (offset_deg + np.arange(count) * 360 / count) % 360
    if count == 1:  # All directions alike, which a lone centre would not say.
        centres = np.array([0.0, 180.0])
    rose = bins.rose(centres[:, None], np.append(0, high_ms[:-1]), high_ms, weights, where)
    return restated(rose, height_m=note_height(where, height_m))


def _check_sums(shares: Floats, totals: Floats, are_per_mille: bool, where: str) -> None:
    """Check the sectors' `shares` of the year, and the `totals` of each sector's bins."""
    bins.check_total(sum(shares), where)
    for sector in np.flatnonzero((shares > 0) & (totals == 0)):
        raise InputError(f"{where}: sector {sector + 1} has a frequency, but no speeds. Export it again.")
    odd = [total for total in totals[shares > 0] if not bins.is_whole(total, ROUNDING_SHARE)]
    if are_per_mille and odd:
        account.doubt(
            where, f"a sector's bins sum to {min(odd):.4g} per mille, and are scaled to 1,000. Are lines missing?"
        )
