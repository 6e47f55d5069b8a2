"""The rules that a layout keeps."""

from typing import Annotated, Literal, Self

from wfkit.model.base import ANY_CASE, IdPairs, Ids, Settings, key

Topology = Literal["branched", "radial", "ring", "mixed"]


class Walkway(Settings):
    """At most `max_cables` (L) links join `turbines` to the rest of the farm (Cerveira 2021, Eq. 22)."""

    turbines: Ids = key(..., "The ids of the turbines beyond the walkway", min_length=1)
    max_cables: int = key(..., "L, the most cables between those turbines and the rest", ge=0)


class Limits(Settings):
    """The study's `limits`. A ring's open link counts as a cable in every one of them."""

    topology: Annotated[Topology, ANY_CASE] = key(
        "branched",
        "Trees, strings, rings that survive any one cable fault, or for each feeder the cheaper of ring and string",
    )
    max_feeders: int | None = key(
        None, "F, the most cables at one substation, unless the site gives it its own. A ring takes two.", ge=1
    )
    max_substations: int | None = key(None, "M, the most substations in use, among those of the site", ge=1)
    min_substations: int | None = key(None, "The fewest substations in use, each with at least one feeder", ge=1)
    max_total_feeders: int | None = key(None, "The most cables at all substations together", ge=1)
    min_feeder_turbines: int | None = key(None, "The fewest turbines on a feeder, or in a whole ring", ge=1)
    max_feeder_length_m: float | None = key(None, "All links of a feeder together, or of a whole ring", "m", gt=0)
    apart: tuple[Ids, ...] = key((), "Lists of turbines of which no two share a feeder, as in `[[T5, T9]]`")
    max_cables_per_turbine: int | None = key(
        None, "The most cables at a turbine, counting the one towards the substation", ge=1
    )
    max_cable_types: int | None = key(None, "The most types of cable in the farm. The solver chooses which.", ge=1)
    max_voltage_pu: float | None = key(
        None, "At full power, with 1.0 at the substations. Thicker cables are laid where that pays.", "pu", gt=1, lt=2
    )
    walkways: tuple[Walkway, ...] = key((), "A list, as in `[{turbines: [17, 18], max_cables: 2}]`")
    allow_crossings: bool = key(False, "Whether a cable may pass from one side of another to the opposite side")
    allow_bends: bool = key(True, "Whether a cable may leave its route, to bend round nodes and other cables")
    clearance_m: float = key(10.0, "From a cable to any node that it does not end at. 0 turns it off.", "m", ge=0)
    max_link_m: float | None = key(None, "The longest link", "m", gt=0)
    fixed_links: IdPairs = key((), "Pairs of ids that are joined, as in `[[T1, T2], [T2, OSS]]`")
    forbidden_links: IdPairs = key((), "Pairs of ids that are not joined")

    @property
    def has_rings(self) -> bool:
        """Whether any feeder may be a ring."""
        return self.topology in ("ring", "mixed")

    def _among(self, ids: set[str]) -> Self:
        """Without the links and the turbines that a site of only these ids lacks. A walkway may so go altogether."""
        apart = [[turbine for turbine in turbines if turbine in ids] for turbines in self.apart]
        walkways = [way for way in self.walkways if ids.intersection(way.turbines)]
        return self.replace(
            fixed_links=tuple(filter(ids.issuperset, self.fixed_links)),
            forbidden_links=tuple(filter(ids.issuperset, self.forbidden_links)),
            apart=[turbines for turbines in apart if len(turbines) > 1],
            walkways=[way.replace(turbines=tuple(filter(ids.__contains__, way.turbines))) for way in walkways],
        )
