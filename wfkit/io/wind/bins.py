"""From the time spent at each direction and speed to a wind rose that keeps those speeds."""

import numpy as np
from scipy.sparse import csr_array

from wfkit.io import account
from wfkit.model import InputError
from wfkit.model.base import Floats
from wfkit.wind import WindRose
from wfkit.wind.climate import steps_deg
from wfkit.wind.statistics import MAX_SPEED_MS, binned_rose, sectors_of

FEWEST_BINS = 5  # Fewer plain speeds are steady winds, and not the centres of bins.
MOST_BINS = 1000
MOST_SECTORS = 720
UNREMARKED_SHARE = 0.01  # By this much, frequencies may miss their whole without a warning.
WHOLES = (1, 100, 1000, 8760)  # what a year sums to: as a share, in percent, per mille, and in hours


def listed(numbers: Floats) -> str:
    """The first few that differ, for a message."""
    return account.listing(map("{:g}".format, np.unique(numbers)), 12).replace('"', "")


def sector_count(direction_deg: Floats) -> int | None:
    """How many equal sectors have those directions among their centres. A lone direction is 1° wide."""
    centres = np.unique(np.round(direction_deg % 360, 3))
    if len(centres) == 1:
        return 360
    steps = steps_deg(centres)
    # Rounded centres still count as equal steps. Where sectors without wind are left out, the least step tells.
    count = len(centres) if np.ptp(steps) <= 0.1 * steps.mean() else round(360 / min(steps))
    places = (centres - centres[0]) * count / 360
    return count if count <= MOST_SECTORS and max(abs(places - places.round())) <= 0.05 else None


def is_whole(total: float, share: float) -> bool:
    """Whether a sum is within that share of a whole year, in any of its units."""
    return any(abs(total / whole - 1) <= share for whole in WHOLES)


def weighed(weights: Floats, sector_shares: Floats) -> Floats:
    """Weights whose last axis is the speed, scaled so that each sector's sum to its share."""
    totals = weights.sum(axis=-1, keepdims=True)
    return weights / np.where(totals > 0, totals, 1) * sector_shares


def check_total(total: float, where: str) -> None:
    """Warn if frequencies, as opposed to counts, do not sum to a whole year."""
    if total > 0 and not is_whole(total, UNREMARKED_SHARE):
        account.doubt(
            where,
            f"the frequencies sum to {total:.4g}, not to 1, 100 or 1,000, and are scaled to the whole year. If "
            "calms or sectors are missing, add them.",
        )


def rose(
    direction_deg: Floats, low_ms: Floats, high_ms: Floats, weights: Floats, where: str, pooled: bool = False
) -> WindRose:
    """The rose of a frequency table. The arrays broadcast to one entry for each of its cells.

    Args:
        direction_deg: the centre of the cell's sector.
        low_ms, high_ms: the limits of its bin of speed. Equal limits give a bin by its centre.
        weights: the time spent in it, in any unit.
        where: what messages call the table.
        pooled: whether several cells are meant to fall in one sector and bin.
    """
    cells = np.broadcast_arrays(direction_deg, low_ms, high_ms, weights)
    direction_deg, low_ms, high_ms, weights = map(np.ravel, cells)
    if min(weights) < 0 or not any(weights):
        raise InputError(f"{where}: the frequencies must be 0 or more, and not all 0. Correct them.")
    limits, bin_of = np.unique(np.column_stack([low_ms, high_ms]), axis=0, return_inverse=True)
    low_ms, high_ms = limits.T
    if low_ms[0] < 0 or low_ms[-1] > 2 * MAX_SPEED_MS or min(np.diff(limits.flat)) < -1e-6:
        raise InputError(
            f"{where}: the speeds must rise from 0 to at most {MAX_SPEED_MS:g} m/s, in bins that do not overlap. "
            "Correct them."
        )
    if len(limits) > MOST_BINS:
        raise InputError(f"{where} has {len(limits):,} bins of speed; the limit is {MOST_BINS:,}. Widen them.")
    is_steady = all(low_ms == high_ms) and len(limits) < FEWEST_BINS

    count = sector_count(direction_deg) if max(abs(direction_deg)) <= 720 else None
    if not count and is_steady and not any(direction_deg % 1):
        count = 360  # A few steady winds may come from anywhere.
    if not count:
        raise InputError(
            f"{where}: the directions {listed(direction_deg)} are not the centres of equal sectors. Correct them."
        )
    first = min(direction_deg % 360)
    width = 360 / count
    sector_of = sectors_of(direction_deg - first, count)
    table = csr_array((weights, (sector_of, bin_of.ravel())), (count, len(limits)))  # It adds up what repeats.
    if (again := len(weights) - table.nnz) and not pooled:
        account.doubt(where, f"{again:,} frequencies repeat a speed and a direction, and are added up. Is that meant?")

    if is_steady:
        speeds = f"the steady speeds {listed(low_ms)} m/s"
    else:
        low_ms, high_ms = _limits(low_ms, high_ms)
        speeds = f"{len(limits)} bins from {low_ms[0]:g} to {high_ms[-1]:g} m/s"
    account.used(where, "the frequencies", f"they stand, in {count} sectors of {width:g}° and {speeds}")
    return binned_rose(first + width * np.arange(count), low_ms, high_ms, table.toarray())


def _limits(low_ms: Floats, high_ms: Floats) -> tuple[Floats, Floats]:
    """The bins' limits, where each that was given by its centre reaches halfway to the next."""
    centred = low_ms == high_ms
    if any(centred):
        # Between two bins, a stated limit holds. The outermost centres get bins that are even about them.
        below = high_ms[:-1]
        above = low_ms[1:]
        edges = np.select([~centred[1:], ~centred[:-1]], [above, below], (below + above) / 2)
        low_ms = np.where(centred, [max(2 * low_ms[0] - edges[0], 0), *edges], low_ms)
        high_ms = np.where(centred, [*edges, 2 * high_ms[-1] - edges[-1]], high_ms)
    return low_ms, np.minimum(high_ms, 2 * MAX_SPEED_MS + 1)
