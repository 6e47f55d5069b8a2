"""From a record of wind to a Weibull distribution and a wind rose.

Wind speeds follow a Weibull distribution well: the wind is faster than u for the share exp(−(u / A)^k) of the time. A
rose sorts the readings into sectors by their direction, and fits A and k in each. There are three fits:

- Maximum likelihood, for readings. It is the best fit to all speeds alike.
- The energy fit of the European Wind Atlas (Troen and Petersen 1989), for readings. It keeps the two figures that
  matter to a turbine: the mean cubed speed, and the share of the time above the mean speed.
- A line through the Weibull plot, for bins. ln(−ln(share above u)) is a line in ln u, with the slope k.

Each gives back A and k if the speeds do follow such a distribution. Readings must be equal steps of time, since they
count alike.
"""

import math
from dataclasses import astuple, dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd
import scipy  # Its submodules load on first use; stats takes half a second, and most studies have no wind.
from numpy.typing import ArrayLike

from wfkit.model.base import Floats
from wfkit.model.errors import InputError
from wfkit.wind.climate import BinnedRose, WindRose

FitMethod = Literal["likelihood", "energy"]

MAX_SPEED_MS = 90.0  # A higher mean speed is a slip, or a mark for a gap.
MIN_READINGS = 10  # The fewest that a fit is tried on.
# The values of k that are sought. Real wind has 1 to 4.
LEAST_SHAPE = 0.3
MOST_SHAPE = 50.0
LEAST_SCALE_MS = 0.01  # A must be above 0, even in a sector of calms.
USUAL_SHAPE = 2.0


@dataclass(frozen=True)
class Weibull:
    """A distribution of wind speed.

    Attributes:
        scale_ms: A, in m/s. It is a little above the mean speed.
        shape: k. The higher it is, the steadier the wind.
    """

    scale_ms: float
    shape: float

    @property
    def mean_ms(self) -> float:
        """The mean speed, in m/s."""
        return self.scale_ms * math.gamma(1 + 1 / self.shape)

    def density(self, speed_ms: ArrayLike) -> Floats:
        """At each of those speeds in m/s, the probability per m/s (El Mokhi 2020, Eq. 1)."""
        return scipy.stats.weibull_min.pdf(speed_ms, self.shape, scale=self.scale_ms)


def fit_weibull(speed_ms: ArrayLike, *, method: FitMethod = "likelihood", where: str = "wind record") -> Weibull:
    """The Weibull distribution of a record of wind speeds.

    Args:
        speed_ms: readings in m/s, at equal steps of time. Gaps (NaN) are skipped, and calms count.
        method: `likelihood` is the maximum-likelihood fit. `energy` keeps the record's mean cubed speed and its share
            of time above the mean speed, which favours the winds that make power.
        where: what errors call the record.

    Returns:
        The distribution, with its `scale_ms` A and its `shape` k.
    """
    speeds = _readings(speed_ms, "speed", MAX_SPEED_MS, where)
    fit = _fit(speeds[~np.isnan(speeds)], method)
    if fit is None:
        raise InputError(
            f"{where}: no Weibull distribution fits these speeds. Give at least {MIN_READINGS} readings above 0 that "
            "vary as wind does."
        )
    return fit


def fit_rose(
    speed_ms: ArrayLike,
    direction_deg: ArrayLike,
    sectors: int = 12,
    *,
    method: FitMethod = "likelihood",
    where: str = "wind record",
) -> WindRose:
    """The wind rose of a record: each sector's share of the readings, and the Weibull fit of its speeds.

    A step that lacks either reading is skipped. A sector with too few readings for a fit takes that of the whole
    record.

    Args:
        speed_ms: readings in m/s, at equal steps of time, with NaN for a gap.
        direction_deg: where the wind comes from at each step, in degrees clockwise from north.
        sectors: how many equal sectors the rose has. The first is centred on north.
        method: as in `fit_weibull`.
        where: what errors call the record.
    """
    if sectors not in range(1, 361):
        raise InputError(f"sectors is {sectors}. Give a whole number from 1 to 360.")
    speeds = _readings(speed_ms, "speed", MAX_SPEED_MS, where)
    directions = _readings(direction_deg, "direction", 360.0, where)
    if len(speeds) != len(directions):
        raise InputError(f"{where}: there are {len(speeds)} speeds but {len(directions)} directions. Give pairs.")
    is_complete = ~np.isnan(speeds + directions)
    speeds = speeds[is_complete]
    sector_of = sectors_of(directions[is_complete], sectors)
    overall = fit_weibull(speeds, method=method, where=where)
    rows = []
    for sector in np.arange(sectors):
        own = speeds[sector_of == sector]
        rows.append([sector * (360 / sectors), len(own) / len(speeds), *astuple(_fit(own, method) or overall)])
    return WindRose(*np.transpose(rows))


def sectors_of(direction_deg: Floats, sectors: int) -> Floats:
    """For each direction, the number of its sector among that many. Sector 0 is centred on north."""
    return np.floor(direction_deg / (360 / sectors) + 0.5) % sectors


def binned_rose(direction_deg: Floats, low_ms: Floats, high_ms: Floats, weights: Floats) -> BinnedRose:
    """The rose of a frequency table, which keeps the table's bins.

    Args:
        direction_deg: the centres of equal sectors, clockwise from north.
        low_ms, high_ms: the limits of each bin of speed, in m/s. The bins rise and do not overlap.
        weights: the time in each sector (rows) and bin (columns), in any unit.
    """
    totals = weights.sum(axis=1)
    shares = np.array([row if row.any() else sum(weights) for row in weights])  # Without wind, the year's speeds serve.
    shares /= shares.sum(axis=1, keepdims=True)
    scale_ms, shape = np.transpose([_fit_bins(low_ms, high_ms, row) for row in shares])
    return BinnedRose(direction_deg, totals / totals.sum(), scale_ms, shape, low_ms, high_ms, shares)


def _fit_bins(low_ms: Floats, high_ms: Floats, shares: Floats) -> tuple[float, float]:
    """A and k from a line through the Weibull plot, which is exact for a binned Weibull distribution."""
    above = 1 - np.cumsum(shares)
    # The plot has a point for each bin's upper limit, unless its logarithms are infinite or mere rounding.
    plotted = (above > 1e-6) & (above < 1 - 1e-6) & (shares > 1e-9) & (high_ms > LEAST_SCALE_MS)
    if plotted.sum() < 2:
        mean_ms = float(shares @ (low_ms + high_ms)) / 2
        is_steady = all(low_ms == high_ms)
        return max(mean_ms, LEAST_SCALE_MS), MOST_SHAPE if is_steady else USUAL_SHAPE

    # Weighted least squares. Thin bins and the far tail, which few readings stand behind, count little.
    x = np.log(high_ms[plotted])
    y = np.log(-np.log(above[plotted]))
    weight = (shares * above)[plotted]
    variance, covariance = np.cov(x, y, aweights=weight, bias=True)[0]
    shape = np.clip(covariance / max(variance, 1e-300), LEAST_SHAPE, MOST_SHAPE)
    scale_ms = np.exp(np.average(x - y / shape, weights=weight))
    return scale_ms.clip(LEAST_SCALE_MS, MAX_SPEED_MS), shape


def _readings(values: ArrayLike, name: str, most: float, where: str) -> Floats:
    """One column of a record as numbers from 0 to `most`, with NaN in its gaps."""
    if np.ndim(values) != 1:
        raise InputError(f"{where}: the {name}s have shape {np.shape(values)}. Give one column.")
    given = pd.Series(np.asarray(values))
    numbers = pd.to_numeric(given, errors="coerce").astype(float)
    unusable = given.notna() & ~numbers.between(0, most)
    if unusable.any():
        first = unusable.argmax()
        raise InputError(
            f'{where}, reading {first + 1}: the {name} is "{given[first]}". Give a number from 0 to {most:g}, or '
            "leave a missing reading empty."
        )
    return numbers.to_numpy()


def _fit(speeds: Floats, method: FitMethod) -> Weibull | None:
    """None where the readings are too few, or too alike, to settle the shape."""
    if method not in get_args(FitMethod):
        raise InputError(f'method is "{method}". Give "likelihood" or "energy".')
    blowing = speeds[speeds > 0]
    if len(blowing) < MIN_READINGS or np.ptp(blowing) == 0:
        return None
    if method == "energy":
        return _fit_energy(speeds)
    # A calm has no density, so it counts as some speed below the least that was recorded.
    readings = scipy.stats.CensoredData(blowing, left=np.full_like(speeds[speeds == 0], blowing.min()))
    shape, _, scale_ms = map(float, scipy.stats.weibull_min.fit(readings, USUAL_SHAPE, floc=0, scale=blowing.mean()))
    return Weibull(scale_ms, shape) if LEAST_SHAPE < shape < MOST_SHAPE else None


def _fit_energy(speeds: Floats) -> Weibull | None:
    """For any k, one A keeps the mean cube. The k that also keeps the share above the mean is found as a root."""
    mean_ms = speeds.mean()
    mean_cube = np.mean(speeds**3)
    share_above = np.mean(speeds > mean_ms)

    def scale_ms(shape: float) -> float:
        return math.cbrt(mean_cube / math.gamma(1 + 3 / shape))

    def excess(shape: float) -> float:
        return math.exp(-((mean_ms / scale_ms(shape)) ** shape)) - share_above

    if excess(LEAST_SHAPE) * excess(MOST_SHAPE) > 0:  # No root lies between them.
        return None
    shape = scipy.optimize.brentq(excess, LEAST_SHAPE, MOST_SHAPE)
    return Weibull(scale_ms(shape), shape)
