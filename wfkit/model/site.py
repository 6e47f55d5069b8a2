"""Where the turbines and substations stand."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from wfkit.model.base import Floats, Ids, Ints, read_only
from wfkit.model.errors import InputError, suggestion

MAX_TURBINES = 5000
MAX_SUBSTATIONS = 1000
SAME_POSITION_M = 0.01  # Points that are nearer to each other count as one.
no_positions = partial(np.empty, (0, 2))


@dataclass(frozen=True, eq=False)
class Site:
    """The nodes of a farm: its turbines and its substations.

    Users name a node by its *id*, and arrays by its *index*. Every array over nodes lists the turbines first and then
    the substations, so an index below `n_turbines` is a turbine's.

    Attributes:
        turbines: their ids, as text.
        substations: their ids, as text.
        xy: planar positions in metres, one row per node. A site for a plain cost matrix has no rows.
        crs: the coordinate reference system of `xy`, such as "EPSG:32632". None for local metres.
        lonlat: per node, its WGS84 longitude and latitude, where the site was given in degrees.
        z: per node, the height of the ground in metres. None for a level site.
        rated_mw: by turbine id, the power of those that differ from the study's turbine.
        opening_cost: by substation id, what it costs to use that substation at all.
        max_turbines: by substation id, the most turbines that it takes.
        max_feeders: by substation id, the most cables that may end at it.
    """

    turbines: Ids
    substations: Ids
    xy: Floats = field(default_factory=no_positions)
    crs: str | None = None
    lonlat: Floats | None = None
    z: Floats | None = None
    rated_mw: Mapping[str, float] = field(default_factory=dict)
    opening_cost: Mapping[str, float] = field(default_factory=dict)
    max_turbines: Mapping[str, int] = field(default_factory=dict)
    max_feeders: Mapping[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._take_ids("turbine", MAX_TURBINES)
        self._take_ids("substation", MAX_SUBSTATIONS)
        for node, count in Counter(self.ids).most_common():
            if re.search(r"[\x00-\x1f]", node):
                raise InputError(f"The id {node!r} holds a control character. Remove it.")
            if count > 1:
                raise InputError(f'The id "{node}" is used {count} times. Give each node its own.')

        self._take_array("xy", (self.n_nodes, 2))
        self._take_array("lonlat", (self.n_nodes, 2))
        self._take_array("z", (self.n_nodes,))
        if self.has_geometry and (pairs := cKDTree(self.xy).query_pairs(SAME_POSITION_M)):
            first, second = map(self.describe, min(pairs))
            raise InputError(f"{second} is at the same position as {first}. Remove or move one.")

        self._take_values("rated_mw", "turbine", "a number above 0", lambda value: value > 0)
        self._take_values("opening_cost", "substation", "a number of 0 or more", lambda value: value >= 0)
        for name in ("max_turbines", "max_feeders"):
            self._take_values(name, "substation", "a whole number of 0 or more", lambda count: count == abs(int(count)))

    @classmethod
    def from_xy(cls, turbines_xy: ArrayLike, substations_xy: ArrayLike, crs: str | None = None) -> Self:
        """Make a site from positions alone.

        Args:
            turbines_xy: a row of x and y in metres for each turbine.
            substations_xy: the same for each substation.
            crs: the coordinate reference system of the positions. None for local metres.

        Returns:
            A site with the turbines T1, T2, … and the substations S1, S2, …
        """
        turbines, substations = np.atleast_2d(turbines_xy, substations_xy)
        xy = np.vstack([turbines, substations])
        return cls(numbered("T", len(turbines)), numbered("S", len(substations)), xy, crs)

    @property
    def n_turbines(self) -> int:
        """The number of turbines, which is also the index of the first substation."""
        return len(self.turbines)

    @property
    def n_substations(self) -> int:
        """The number of substations, whether or not a layout uses them."""
        return len(self.substations)

    @property
    def n_nodes(self) -> int:
        """The number of turbines and substations together."""
        return len(self.ids)

    @property
    def turbines_xy(self) -> Floats:
        """The turbines' rows of `xy`, in metres."""
        return self.xy[: self.n_turbines]

    @property
    def substations_xy(self) -> Floats:
        """The substations' rows of `xy`, in metres."""
        return self.xy[self.n_turbines :]

    @property
    def has_geometry(self) -> bool:
        """Whether the nodes have positions. Those of a plain cost matrix have none."""
        return len(self.xy) > 0

    @cached_property
    def ids(self) -> Ids:
        """The ids of all nodes, by index."""
        return self.turbines + self.substations

    @cached_property
    def _index_of(self) -> dict[str, int]:
        return {node: index for index, node in enumerate(self.ids)}

    def index(self, node: str, where: str = "site") -> int:
        """The index of a node, which is its row in every array over nodes.

        Args:
            node: its id.
            where: the key or file that named it, for the error message.

        Raises:
            InputError: if the site has no such node.
        """
        node = str(node)
        if node not in self._index_of:
            raise InputError(f'{where}: the site has no node "{node}".{suggestion(node, self.ids)}')
        return self._index_of[node]

    def require_geometry(self, consequence: str) -> None:
        """Raise an `InputError` if the nodes have no positions.

        Args:
            consequence: what then cannot be done. It completes "The site has no positions, so …".
        """
        if not self.has_geometry:
            raise InputError(f"The site has no positions, so {consequence}. Give coordinates.")

    def describe(self, index: int) -> str:
        """A node as messages name it, such as `turbine "T7"`.

        Args:
            index: its place in `ids`.
        """
        kind = "turbine" if index < self.n_turbines else "substation"
        return f'{kind} "{self.ids[index]}"'

    def __repr__(self) -> str:
        return f"Site({self.n_turbines} turbines, {self.n_substations} substations)"

    def _take_ids(self, kind: str, most: int) -> None:
        """Turn the ids of the turbines or of the substations into text, and check their number."""
        vars(self)[f"{kind}s"] = ids = tuple(map(str, getattr(self, f"{kind}s")))
        if not ids:
            raise InputError(f"The site has no {kind}. Add at least one.")
        if len(ids) > most:
            raise InputError(f"The site has {len(ids):,} {kind}s; the limit is {most:,}. Split it into parts.")

    def _take_array(self, name: str, shape: tuple[int, ...]) -> None:
        """Turn a field into a read-only array of finite numbers, unless it is left out."""
        given = getattr(self, name)
        if given is None or not len(given):
            return
        vars(self)[name] = values = read_only(given)
        if values.shape != shape:
            raise InputError(f"{name} has shape {values.shape}, but this site needs {shape}.")
        for node, *_ in np.argwhere(~np.isfinite(values)):
            raise InputError(f"{name} of {self.describe(node)} is not a finite number.")

    def _take_values(self, name: str, kind: str, wanted: str, is_wanted: Callable[[float], bool]) -> None:
        """Key a field by text, and check that it gives only nodes of that `kind` a finite number as it is `wanted`."""
        vars(self)[name] = values = {str(node): value for node, value in getattr(self, name).items()}
        owners = set(getattr(self, f"{kind}s"))
        for node, value in values.items():
            if node not in owners:
                raise InputError(f'{name}: the site has no {kind} "{node}".{suggestion(node, sorted(owners))}')
            if not (np.isfinite(value) and is_wanted(value)):
                raise InputError(f'{name} of {kind} "{node}" is {value}; it must be {wanted}.')


def numbered(prefix: str, count: int) -> Ids:
    """That many ids, numbered from 1: for the prefix "T", they are T1, T2 and so on."""
    return tuple(f"{prefix}{number}" for number in range(1, count + 1))


def nearest_nodes(xy: Floats) -> tuple[Floats, Ints]:
    """Per position, the distance to the nearest other one, and its row."""
    distances_m, rows = cKDTree(xy).query(xy, 2)
    return distances_m[:, 1], rows[:, 1]
