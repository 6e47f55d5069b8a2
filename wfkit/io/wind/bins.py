"""From the time spent at each direction and speed to a wind rose that keeps those speeds."""

import numpy as np

from wfkit.io import account
from wfkit.model import InputError
from wfkit.model.base import Floats
from wfkit.wind import WindRose
from wfkit.wind.statistics import MAX_SPEED_MS, binned_rose

FEWEST_BINS = 5  # Fewer plain speeds are steady winds, and not the centres of bins.
MOST_BINS = 1000
MOST_SECTORS = 720
ROUNDING_SHARE = 0.01
WHOLES = np.array([1, 100, 1000, 8760])  # what a year sums to: as a share, in percent, per mille, and in hours


def sector_count(direction_deg: Floats) -> int | None:
    """How many equal sectors have those directions among their centres. A lone direction is 1° wide."""
    centres = np.unique(np.round(direction_deg % 360, 3))
    if len(centres) == 1:
        return 360
    steps = np.diff(centres, append=centres[0] + 360)
    # Rounded centres still count as equal steps. Where sectors without wind are left out, the least step tells.
    count = len(centres) if np.ptp(steps) <= 0.1 * steps.mean() else round(360 / steps.min())
    places = (centres - centres[0]) * count / 360
    return count if count <= MOST_SECTORS and abs(places - np.rint(places)).max() <= 0.05 else None


def is_whole(total: float, share: float) -> bool:
    """Whether a sum is within that share of a whole year, in any of its units."""
    return abs(total / WHOLES - 1).min() <= share


def misses(totals: Floats) -> Floats:
    """By which share each sum (rows) misses 1, 100 and 1,000 (columns)."""
    return abs(totals[:, None] / WHOLES[:3] - 1)


def weighed(weights: Floats, sector_shares: Floats) -> Floats:
    """Weights whose last axis is the speed, scaled so that each sector's sum to its share."""
    totals = weights.sum(axis=-1, keepdims=True)
    return weights / np.where(totals > 0, totals, 1) * sector_shares


def check_total(total: float, where: str) -> None:
    """Warn if frequencies, as opposed to counts, do not sum to a whole year."""
    if total > 0 and not is_whole(total, ROUNDING_SHARE):
        account.doubt(
            where,
            f"the frequencies sum to {total:.4g}, not to 1, 100 or 1,000, and are scaled to the whole year. If "
            "calms or sectors are missing, add them.",
        )


def rose(direction_deg: Floats, low_ms: Floats, high_ms: Floats, weights: Floats, where: str) -> WindRose:
    """The rose of a frequency table. The arrays broadcast to one entry for each of its cells.

    Args:
        direction_deg: the centre of the cell's sector.
        low_ms, high_ms: the limits of its bin of speed. Equal limits give a bin by its centre.
        weights: the time spent in it, in any unit.
        where: what messages call the table.
    """
    cells = np.broadcast_arrays(direction_deg, low_ms, high_ms, weights)
    direction_deg, low_ms, high_ms, weights = map(np.ravel, cells)
    if not ((weights >= 0).all() and 0 < weights.sum() < np.inf):
        raise InputError(f"{where}: the frequencies must be 0 or more, and not all 0. Correct them.")
    if not ((low_ms >= 0) & (low_ms <= high_ms) & (low_ms <= 2 * MAX_SPEED_MS)).all():
        raise InputError(f"{where}: the speeds must rise from 0 to at most {MAX_SPEED_MS:g} m/s. Correct them.")
    count = sector_count(direction_deg) if (abs(direction_deg) <= 720).all() else None
    if count is None and (low_ms == high_ms).all() and len(set(low_ms)) < FEWEST_BINS and not (direction_deg % 1).any():
        count = 360  # A few steady winds may come from anywhere.
    if count is None:
        listed = account.listing([f"{centre:g}" for centre in np.unique(direction_deg)], 12)
        raise InputError(f"{where}: the directions {listed} are not the centres of equal sectors. Correct them.")

    first = (direction_deg % 360).min()
    width = 360 / count
    sector = np.rint((direction_deg % 360 - first) / width).astype(int) % count
    limits, place = np.unique(np.column_stack([low_ms, high_ms]), axis=0, return_inverse=True)
    if len(limits) > MOST_BINS:
        raise InputError(f"{where} has {len(limits):,} bins of speed; the limit is {MOST_BINS:,}. Widen them.")
    table = np.zeros((count, len(limits)))
    np.add.at(table, (sector, place.ravel()), weights)
    if again := len(weights) - len(set(zip(sector, place.ravel(), strict=True))):
        account.doubt(where, f"{again:,} frequencies repeat a speed and a direction, and are added up. Is that meant?")

    low_ms, high_ms = _limits(limits[:, 0], limits[:, 1], where)
    speeds = f"{len(limits)} bins from {low_ms[0]:g} to {high_ms[-1]:g} m/s"
    if (low_ms == high_ms).all():
        speeds = f"the steady speeds {', '.join(f'{speed:g}' for speed in low_ms)} m/s"
    account.used(where, "the frequencies", f"they stand, in {count} sectors of {width:g}° and {speeds}")
    return binned_rose(first + width * np.arange(count), low_ms, high_ms, table)


def _limits(low_ms: Floats, high_ms: Floats, where: str) -> tuple[Floats, Floats]:
    """Centres get limits halfway between them, unless they are so few that they mean steady winds."""
    if (low_ms[1:] < high_ms[:-1] - 1e-6).any():
        raise InputError(f"{where}: the bins of speed overlap. Give each speed one bin.")
    centred = low_ms == high_ms
    if centred.all() and len(low_ms) < FEWEST_BINS:
        return low_ms, high_ms
    if len(low_ms) > 1:
        # Between two bins, a stated limit holds. The outermost centres get bins that are even about them.
        middles = (low_ms[1:] + high_ms[:-1]) / 2
        below = np.where(centred[:-1], middles, high_ms[:-1])
        edges = np.where(centred[1:], below, low_ms[1:])
        low_ms = np.where(centred, [max(2 * low_ms[0] - edges[0], 0), *edges], low_ms)
        high_ms = np.where(centred, [*edges, 2 * high_ms[-1] - edges[-1]], high_ms)
    return low_ms, np.minimum(high_ms, 2 * MAX_SPEED_MS + 1)
