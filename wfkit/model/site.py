"""Where the turbines and substations stand."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from wfkit.model.base import Floats, read_only
from wfkit.model.errors import InputError, suggestion

MAX_TURBINES = 5000
MAX_SUBSTATIONS = 1000
SAME_POSITION_M = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class Site:
    """The nodes of a farm. Every array over nodes lists the turbines first, then the substations.

    Attributes:
        turbines, substations: ids, as text.
        xy: planar positions in metres, one row per node; no rows for a site without geometry.
        crs: the CRS of `xy`, or None for local metres.
        lonlat: WGS84 positions, where the site was given in degrees.
        z: ground heights in metres.
        rated_mw: by turbine id, for those that differ from the study's turbine.
        opening_cost, max_turbines, max_feeders: by substation id, for those that have one.
    """

    turbines: tuple[str, ...]
    substations: tuple[str, ...]
    xy: Floats = field(default_factory=lambda: np.empty((0, 2)))
    crs: str | None = None
    lonlat: Floats | None = None
    z: Floats | None = None
    rated_mw: Mapping[str, float] = field(default_factory=dict)
    opening_cost: Mapping[str, float] = field(default_factory=dict)
    max_turbines: Mapping[str, int] = field(default_factory=dict)
    max_feeders: Mapping[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("turbines", "substations"):
            object.__setattr__(self, name, tuple(str(node) for node in getattr(self, name)))
        self._check_ids()
        for name, shape in (("xy", (2,)), ("lonlat", (2,)), ("z", ())):
            if getattr(self, name) is not None and len(getattr(self, name)):
                object.__setattr__(self, name, self._per_node(name, shape))
        self._check_apart()
        self._check_values("rated_mw", self.turbines, "turbine", positive=True)
        self._check_values("opening_cost", self.substations, "substation")
        self._check_values("max_turbines", self.substations, "substation", whole=True)
        self._check_values("max_feeders", self.substations, "substation", whole=True)

    @classmethod
    def from_xy(cls, turbines_xy: ArrayLike, substations_xy: ArrayLike, crs: str | None = None) -> Self:
        """A site with turbines T1, T2, … and substations S1, S2, … at the given positions in metres."""
        turbines, substations = np.atleast_2d(turbines_xy), np.atleast_2d(substations_xy)
        return cls(
            numbered("T", len(turbines)), numbered("S", len(substations)), np.vstack([turbines, substations]), crs
        )

    @property
    def n_turbines(self) -> int:
        return len(self.turbines)

    @property
    def n_substations(self) -> int:
        return len(self.substations)

    @property
    def has_geometry(self) -> bool:
        return len(self.xy) > 0

    @cached_property
    def ids(self) -> tuple[str, ...]:
        return self.turbines + self.substations

    @cached_property
    def _index_of(self) -> dict[str, int]:
        return {node: index for index, node in enumerate(self.ids)}

    def index(self, node: str, where: str = "site") -> int:
        """The row of a node. `where` names the place that asked, for the error."""
        if str(node) not in self._index_of:
            raise InputError(f'{where}: the site has no node "{node}".{suggestion(str(node), self.ids)}')
        return self._index_of[str(node)]

    def require_geometry(self, consequence: str) -> None:
        if not self.has_geometry:
            raise InputError(f"The site has no positions, so {consequence}. Give coordinates.")

    def describe(self, index: int) -> str:
        """A node as messages name it, such as `turbine "T7"`."""
        return f'{"turbine" if index < self.n_turbines else "substation"} "{self.ids[index]}"'

    def __repr__(self) -> str:
        return f"Site({self.n_turbines} turbines, {self.n_substations} substations)"

    def _check_ids(self) -> None:
        for kind, count, most in (
            ("turbine", self.n_turbines, MAX_TURBINES),
            ("substation", self.n_substations, MAX_SUBSTATIONS),
        ):
            if count == 0:
                raise InputError(f"The site has no {kind}. Add at least one.")
            if count > most:
                raise InputError(f"The site has {count:,} {kind}s; the limit is {most:,}. Split it into parts.")
        node, count = Counter(self.ids).most_common(1)[0]
        if count > 1:
            raise InputError(f'The id "{node}" is used {count} times. Give each node its own.')

    def _per_node(self, name: str, shape: tuple[int, ...]) -> Floats:
        values = read_only(getattr(self, name))
        if values.shape != (len(self.ids), *shape):
            raise InputError(f"{name} has shape {values.shape}, but this site needs {(len(self.ids), *shape)}.")
        unusable = np.argwhere(~np.isfinite(values))
        if len(unusable):
            raise InputError(f"{name} of {self.describe(unusable[0, 0])} is not a finite number.")
        return values

    def _check_apart(self) -> None:
        pairs = cKDTree(self.xy).query_pairs(SAME_POSITION_M) if self.has_geometry else None
        if pairs:
            first, second = min(pairs)
            raise InputError(
                f"{self.describe(second)} is at the same position as {self.describe(first)}. Remove or move one."
            )

    def _check_values(
        self, name: str, owners: tuple[str, ...], kind: str, positive: bool = False, whole: bool = False
    ) -> None:
        values = {str(node): value for node, value in getattr(self, name).items()}
        object.__setattr__(self, name, values)
        known = set(owners)
        for node, value in values.items():
            if node not in known:
                raise InputError(f'{name}: the site has no {kind} "{node}".{suggestion(node, owners)}')
            if not np.isfinite(value) or value < 0 or (positive and value == 0) or (whole and value % 1):
                wanted = f"a {'whole ' if whole else ''}number {'above 0' if positive else 'of 0 or more'}"
                raise InputError(f'{name} of {kind} "{node}" is {value}; it must be {wanted}.')


def numbered(prefix: str, count: int) -> tuple[str, ...]:
    """Ids from `prefix`1 on."""
    return tuple(f"{prefix}{number}" for number in range(1, count + 1))
