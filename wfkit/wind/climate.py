"""How often the wind blows from where, and how hard.

A climate comes in two forms. A `WindRose` is what measurements are summed up in: a few sectors of direction, each with
a distribution of the speed. `Winds` is what energy is summed over: a list of directions, a list of speeds, and the
share of the year for each pair. `WindRose.winds` makes the second of the first, and loses no time in doing so: the
shares always sum to 1.

A direction is where the wind comes from, in degrees clockwise from north.
"""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import gamma

from wfkit.model import InputError, Site
from wfkit.model.base import Floats, read_only, restated
from wfkit.model.errors import blaming, require_positive
from wfkit.wind.inputs import column, columns, require
from wfkit.wind.north import plane_directions_deg

TABLE_COLUMNS = ("sector_deg", "frequency_percent", "weibull_A_ms", "weibull_k")
TOP_SPEED_MS = 50.0  # The last bin of speed holds all faster winds too.
ROUNDING_SHARE = 0.02  # By this much, rounded frequencies may miss their whole.
SPACING_SHARE = 0.05  # By this share of a sector's width, rounded centres may miss equal spacing.
SLOPING_SHAPES = (1.0, 4.0)  # A Weibull k beyond these would crowd a bin's time against one of its limits.


@dataclass(frozen=True, eq=False)
class Climate:
    """What both forms of a climate have.

    Attributes:
        direction_deg: where the winds come from.
        on_grid: whether those directions count from a site's +y axis, and not from geographic north.
        height_m: the height that its file states, if any. A study checks it against the hubs'.
    """

    direction_deg: Floats
    _: KW_ONLY
    on_grid: bool = False
    height_m: float | None = None

    def __post_init__(self) -> None:
        vars(self)["direction_deg"] = read_only(column(self.direction_deg, "direction_deg") % 360)

    def on_plane(self, site: object) -> Self:
        """This climate with its directions counted from the +y axis of a site's plane.

        A climate that is `on_grid` already stays as it is.

        Args:
            site: a `Site` with a CRS. Anything else, such as a list of positions, leaves the climate as it is.
        """
        if self.on_grid or not (isinstance(site, Site) and site.crs):
            return self
        turned_deg = read_only(plane_directions_deg(self.direction_deg, site) % 360)
        return restated(self, direction_deg=turned_deg, on_grid=True)


@dataclass(frozen=True, eq=False)
class Winds(Climate):
    """A frequency table of steady winds.

    Attributes:
        direction_deg: where the winds come from, in degrees clockwise from north.
        speed_ms: their speeds, in m/s.
        frequency: the share of the time with each direction (rows) and speed (columns). It is given as fractions or in
            percent, and kept as fractions that sum to 1.
        on_grid: whether the directions count from a site's +y axis, and not from geographic north.
        height_m: the height that its file states, if any.
    """

    speed_ms: Floats
    frequency: Floats

    def __post_init__(self) -> None:
        super().__post_init__()
        speed_ms = column(self.speed_ms, "speed_ms", least=0)
        shape = (len(self.direction_deg), len(speed_ms))
        if np.shape(self.frequency) != shape:
            raise InputError(
                f"frequency has shape {np.shape(self.frequency)}; it needs {shape}, a row for each direction and a "
                "column for each speed."
            )
        vars(self).update(speed_ms=speed_ms, frequency=_shares(np.ravel(self.frequency)).reshape(shape))

    @classmethod
    def steady(cls, direction_deg: float, speed_ms: float) -> Self:
        """One wind that blows all year.

        Args:
            direction_deg: where the wind comes from, clockwise from north.
            speed_ms: of the free wind.
        """
        return cls(np.array(direction_deg), np.array(speed_ms), np.ones((1, 1)))


@dataclass(frozen=True, eq=False)
class WindRose(Climate):
    """Equal sectors of direction, each with its share of the time and a Weibull distribution of the speed.

    In a sector, the wind is faster than u for the share exp(−(u / A)^k) of the time (El Mokhi 2020, Eq. 1).

    Attributes:
        direction_deg: the centre of each sector, in degrees clockwise from north.
        frequency: each sector's share of the time. It is given as fractions or in percent, and kept as fractions that
            sum to 1.
        scale_ms: each sector's Weibull A, in m/s.
        shape: each sector's Weibull k.
        on_grid: whether the directions count from a site's +y axis, and not from geographic north.
        height_m: the height that its file states, if any.
    """

    frequency: Floats
    scale_ms: Floats
    shape: Floats

    def __post_init__(self) -> None:
        super().__post_init__()
        sectors = len(self.direction_deg)
        vars(self)["frequency"] = _shares(self.frequency, sectors)
        for name, label in (("scale_ms", "Weibull A"), ("shape", "Weibull k")):
            values = column(getattr(self, name), label, sectors)
            require(values > 0, values, label, "above 0")
            vars(self)[name] = values

        for centre, step in zip(sorted(self.direction_deg), steps_deg(self.direction_deg), strict=True):
            if abs(step - self.width_deg) > SPACING_SHARE * self.width_deg:
                raise InputError(
                    f"{sectors} sectors must lie {self.width_deg:g}° apart, but the one after {centre:g}° is {step:g}° "
                    "on. List every sector once, with frequency 0 where there is no wind."
                )

    @classmethod
    def from_table(cls, table: pd.DataFrame, where: str = "wind rose") -> Self:
        """The rose of a table with a row for each sector.

        Args:
            table: with the columns `sector_deg, frequency_percent, weibull_A_ms, weibull_k`.
            where: what errors call the table.
        """
        with blaming(where):
            return cls(*columns(table, TABLE_COLUMNS))

    def table(self) -> pd.DataFrame:
        """The table that `from_table` reads, with a row for each sector."""
        rows = np.column_stack([self.direction_deg, 100 * self.frequency, self.scale_ms, self.shape])
        return pd.DataFrame(rows, columns=TABLE_COLUMNS)

    @property
    def width_deg(self) -> float:
        """The angle that each sector spans, in degrees."""
        return 360 / len(self.direction_deg)

    @property
    def mean_speed_ms(self) -> float:
        """The mean speed over the year and all sectors, in m/s."""
        return float(self.frequency @ (self.scale_ms * gamma(1 + 1 / self.shape)))

    def exceeded(self, speed_ms: Floats) -> Floats:
        """The share of each sector's time in which the wind is faster than each speed.

        Args:
            speed_ms: the speeds.

        Returns:
            A row per sector and a column per speed.
        """
        with np.errstate(over="ignore"):  # A huge power means a share of 0, which is right.
            return np.exp(-((speed_ms / self.scale_ms[:, None]) ** self.shape[:, None]))

    def winds(self, step_deg: float = 1.0, step_ms: float = 0.5) -> Winds:
        """The rose as a frequency table of steady winds.

        A wake is only a few degrees wide, so the centre of a sector would not stand for all of it. Each sector's time
        is therefore spread evenly over several directions.

        Args:
            step_deg: the most that those directions lie apart, in degrees.
            step_ms: the width of a bin of speed, in m/s. Its centre stands for it.
        """
        require_positive(step_deg=step_deg, step_ms=step_ms)
        parts = math.ceil(self.width_deg / step_deg - 1e-9)
        offsets_deg = ((np.arange(parts) + 0.5) / parts - 0.5) * self.width_deg
        directions_deg = np.add.outer(self.direction_deg, offsets_deg).ravel()
        speeds_ms, shares = self._bins(step_ms)
        frequency = shares * self.frequency[:, None] / parts
        return Winds(directions_deg, speeds_ms, frequency.repeat(parts, axis=0), on_grid=self.on_grid)

    def _bins(self, step_ms: float) -> tuple[Floats, Floats]:
        """The centres of the bins of speed, and the share of each sector's time (rows) in each bin (columns)."""
        edges_ms = np.arange(0, TOP_SPEED_MS, step_ms)
        shares = -np.diff(self.exceeded(edges_ms), append=0)
        return edges_ms + step_ms / 2, shares.clip(0)


@dataclass(frozen=True, eq=False)
class BinnedRose(WindRose):
    """A rose that keeps the bins of a measured frequency table, so that it is right where no Weibull distribution fits.

    Each bin holds exactly its measured share of the time. The fitted A and k only spread that time within the bin.

    Attributes:
        low_ms, high_ms: the limits of each bin, in m/s. Where they are equal, the wind has just those speeds.
        shares: per sector (rows) and bin (columns), the share of the sector's time.
    """

    low_ms: Floats
    high_ms: Floats
    shares: Floats

    @property
    def mean_speed_ms(self) -> float:
        """The mean speed over the year and all sectors, in m/s."""
        speeds_ms, shares = self._bins(0.1)
        return float(self.frequency @ shares @ speeds_ms)

    def exceeded(self, speed_ms: Floats) -> Floats:
        """Per sector (rows) and speed in m/s (columns), the share of the sector's time in which the wind is faster."""
        # From here on, arrays have a row for each bin and a column for each speed.
        low_ms = self.low_ms[:, None]
        high_ms = self.high_ms[:, None]
        within_ms = np.clip(speed_ms, low_ms, high_ms)
        by_sector = []
        for scale_ms, shape, shares in zip(self.scale_ms, self.shape.clip(*SLOPING_SHAPES), self.shares, strict=True):
            # Weibull's probabilities up to the speed and up to the bin's end, given a speed above the bin's start.
            start = (low_ms / scale_ms) ** shape
            part, whole = (-np.expm1(start - (end_ms / scale_ms) ** shape) for end_ms in (within_ms, high_ms))
            # A bin without width lies wholly below a speed, or wholly above it.
            slower = np.divide(part, whole, out=(speed_ms >= high_ms).astype(float), where=whole > 0)
            by_sector.append(shares @ (1 - slower))
        return np.array(by_sector)

    def _bins(self, step_ms: float) -> tuple[Floats, Floats]:
        if (self.low_ms == self.high_ms).all():
            return self.low_ms, self.shares
        return super()._bins(step_ms)


def steps_deg(direction_deg: Floats) -> Floats:
    """The angle from each direction to the next, clockwise from north. Directions are from 0 to below 360°."""
    return np.diff(sorted(direction_deg), append=min(direction_deg) + 360)


def _shares(given: Floats, count: int = 0) -> Floats:
    """Fractions or percentages, perhaps rounded, as fractions that sum to 1."""
    frequency = column(given, "frequency", count, least=0)
    total = frequency.sum()
    if min(abs(total - 1), abs(total / 100 - 1)) > ROUNDING_SHARE:
        raise InputError(f"The frequencies sum to {total:g}. Give fractions that sum to 1, or percentages to 100.")
    return read_only(frequency / total)
