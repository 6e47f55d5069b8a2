"""Two models of the slower wind behind a turbine: Jensen's cone, and the Gaussian bell of IEA Wind Task 37.

A rotor takes momentum from the wind. Just behind it the wind is slower by the share 1 − √(1 − C_T), its *deficit*,
where C_T is the thrust coefficient. Further down, the wake widens and the deficit fades. The models differ in its
shape:

- Jensen (1983) has a cone with one deficit across it, which fades as the cone's cross-section grows.
- Bastankhah and Porté-Agel (2014) have a bell, deepest on the axis. IEA Wind Task 37 fixed its width at the rotor.

In both, the deficits of several wakes add as a root sum of squares (Katic, Højstrup and Jensen 1986).

A turbine's thrust depends on the speed that reaches it, and so on the wakes of others. No iteration is needed, though,
since a wake acts only downwind. `waked_speeds_ms` visits the turbines in the order in which the wind meets them, so
every wake that reaches a turbine is known before that turbine casts its own.

The functions marked `@kernel` are compiled by numba, so they take plain numbers, arrays and a `Cone`.
"""

import math
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from wfkit.kernel import kernel
from wfkit.model import InputError
from wfkit.model.base import ANY_CASE, Floats, Settings, key
from wfkit.wind.curves import TurbineCurves

MAX_THRUST = 0.96  # Momentum theory ends at an induction of 0.4, and the expanded radius diverges at a thrust of 1.
ABREAST_M = 1e-6  # Turbines side by side stay out of each other's wake, however the rotation rounds.
BELL_REACH = 8.0  # In widths σ. Farther to the side, a Gaussian wake is lost in rounding.

Radius = Literal["rotor", "expanded"]
Coverage = Literal["overlap", "hub"]


class Cone(NamedTuple):
    """A wake model and a rotor, as the kernels take them.

    Attributes:
        expansion: the metres by which a wake's radius, or its width σ, grows per metre downwind.
        rotor_m: the radius of the rotor that casts the wake.
        receiver_m: the radius of the disc that feels it. At 0, only the hub does.
        expanded: whether Jensen's cone starts at the radius of the expanded stream tube, and not at the rotor's.
        gaussian: whether the wake is a bell, and not a cone.
    """

    expansion: float
    rotor_m: float
    receiver_m: float
    expanded: bool
    gaussian: bool = False


class Wake(Settings):
    """The study's `wind.wake`: the keys of both models. `Jensen` and `Gaussian` explain them."""

    model: Annotated[Literal["jensen", "gaussian"], ANY_CASE] = key("jensen", "Jensen's cone, or IEA Task 37's bell")
    expansion: float = key(
        0.05, "The metres that a wake widens per metre. The Gaussian's default is 0.0324555.", gt=0, lt=1
    )
    radius: Radius = key("rotor", "Jensen's cone starts at the rotor's radius, or at the expanded stream tube's")
    coverage: Coverage = key("overlap", "Jensen's wake acts by its share of the disc, or in full if it covers the hub")

    def specific(self) -> "Jensen | Gaussian":
        """The model that `model` names, with the keys that were given and its own defaults for the rest."""
        model = Gaussian if self.model == "gaussian" else Jensen
        return model(**self.model_dump(exclude_unset=True))

    def cone(self, turbine: TurbineCurves) -> Cone:
        """This model with the rotor of `turbine`, in the form that `wake_start` and the other kernels take.

        Args:
            turbine: only its rotor's diameter counts.
        """
        rotor_m = turbine.rotor_diameter_m / 2
        wake = self.specific()
        is_gaussian = wake.model == "gaussian"
        receiver_m = 0.0 if is_gaussian or wake.coverage == "hub" else rotor_m
        return Cone(wake.expansion, rotor_m, receiver_m, wake.radius == "expanded", is_gaussian)


class Gaussian(Wake):
    """A bell of slower wind behind each rotor: Bastankhah and Porté-Agel's wake, as IEA Wind Task 37 simplified it.

    At x metres behind a rotor of diameter D, its width is σ = expansion · x + D / √8. A turbine feels it at its hub.

    Attributes:
        model: its name in a study file.
        expansion: the metres that σ gains per metre downwind. The default is Task 37's.
    """

    model: Literal["gaussian"] = "gaussian"
    expansion: float = key(0.0324555, "The metres that σ gains per metre", gt=0, lt=1)

    @model_validator(mode="after")
    def _is_no_cone(self) -> Self:
        if self.model_fields_set & {"radius", "coverage"}:
            raise ValueError("radius and coverage belong to Jensen's wake, so remove them")
        self.model_fields_set.add("model")  # A study keeps only the keys that are set.
        return self


class Jensen(Wake):
    """A cone of uniformly slower wind behind each rotor. Deficits add as a root sum of squares.

    Ulku 2019 (Eqs. 1-6) has the rotor radius with overlap; El Mokhi 2020 (Eqs. 4-10) the expanded radius with the hub.

    Attributes:
        model: its name in a study file.
        expansion: α, the metres that the cone's radius gains per metre downwind.
        radius: where the cone starts: at the `rotor`'s radius, or at that of the `expanded` stream tube behind it.
        coverage: `overlap` weighs a wake by the share of a rotor's disc that it covers. `hub` counts it in full if it
            covers the hub, and otherwise not at all.
    """

    model: Literal["jensen"] = "jensen"

    @classmethod
    def from_roughness(
        cls, hub_height_m: float, roughness_m: float, radius: Radius = "rotor", coverage: Coverage = "overlap"
    ) -> Self:
        """The model whose expansion follows from the ground: α = 0.5 / ln(z / z₀) (Ulku 2019, Eq. 1).

        Args:
            hub_height_m: z, in metres.
            roughness_m: the ground's roughness length z₀: about 0.0002 m at sea, and 0.3 m on land.
            radius, coverage: as in `Jensen`.
        """
        if not 0 < 2 * roughness_m < hub_height_m < math.inf:
            raise InputError(
                f"roughness_m is {roughness_m} and hub_height_m {hub_height_m}. The roughness length must be above 0 "
                "and far below the hub: about 0.0002 m at sea, 0.3 m on land."
            )
        return cls(expansion=0.5 / math.log(hub_height_m / roughness_m), radius=radius, coverage=coverage)


def own_wake(wake: object, purpose: str) -> Wake:
    """`wake` if it is one of these models, and Jensen's for None. Any other is refused as unfit for `purpose`."""
    if not isinstance(wake, Wake | None):
        raise InputError(f"wake is a {type(wake).__name__}, but {purpose} needs Jensen() or Gaussian().")
    return wake or Jensen()


def wind_frame(xy: Floats, direction_deg: float) -> tuple[Floats, Floats]:
    """For each row of `xy`, its metres down and across a wind that comes from `direction_deg`, clockwise from +y."""
    angle = math.radians(direction_deg)
    sin = math.sin(angle)
    cos = math.cos(angle)
    return xy @ np.array([-sin, -cos]), xy @ np.array([cos, -sin])


@kernel
def wake_start(thrust: float, cone: Cone) -> tuple[float, float]:
    """How a wake begins, just behind its rotor.

    Args:
        thrust: the rotor's thrust coefficient.
        cone: the model and the rotor, from `wake.cone(turbine)`.

    Returns:
        The deficit 2a, as a share of the free speed (Ulku 2019, Eq. 4), and the wake's starting size in metres. For
        Jensen's, that is the cone's radius (El Mokhi 2020, Eq. 9). For a Gaussian wake, it is the width σ at which the
        wind on its axis would stand still.
    """
    thrust = min(thrust, 1.0 if cone.gaussian else MAX_THRUST)
    deficit = 1 - math.sqrt(1 - thrust)
    if cone.gaussian:
        return deficit, cone.rotor_m * math.sqrt(thrust / 2)
    if cone.expanded:
        return deficit, cone.rotor_m * math.sqrt((1 - deficit / 2) / (1 - deficit))
    return deficit, cone.rotor_m


@kernel
def wake_reach(start_m: float, cone: Cone) -> tuple[float, float]:
    """How far to the side a hub may be and still feel a wake whose starting size is `start_m`.

    Returns:
        The metres at the wake's start, and those gained per metre downwind.
    """
    if cone.gaussian:
        return BELL_REACH * cone.rotor_m / math.sqrt(2), BELL_REACH * cone.expansion
    return start_m + cone.receiver_m, cone.expansion


@kernel
def wake_share(down_m: float, across_m: float, start_m: float, cone: Cone) -> float:
    """The share of a wake's first deficit that a rotor behind it feels (Ulku 2019, Eq. 3, without 2a).

    Args:
        down_m, across_m: where that rotor's hub is, down and across the wind from the one that casts the wake.
        start_m: the wake's starting size, from `wake_start`.
        cone: the model and the rotor.
    """
    if down_m < ABREAST_M or start_m == 0:
        return 0.0
    if cone.gaussian:
        first_width_m = cone.rotor_m / math.sqrt(2)
        width_m = first_width_m + cone.expansion * down_m
        fading = _axis_deficit(start_m, width_m) / _axis_deficit(start_m, first_width_m)
        return fading * math.exp(-0.5 * (across_m / width_m) ** 2)

    wake_m = start_m + cone.expansion * down_m
    disc_m = cone.receiver_m
    apart_m = abs(across_m)
    if apart_m >= wake_m + disc_m:
        return 0.0
    fading = (start_m / wake_m) ** 2
    if apart_m <= wake_m - disc_m:
        return fading

    # The two circles overlap in a lens. Its area is a sector of each, less the kite between their centres and the two
    # points where they meet.
    to_chord_m = (apart_m**2 + disc_m**2 - wake_m**2) / (2 * apart_m)
    half_chord_m = math.sqrt(max(0.0, disc_m**2 - to_chord_m**2))
    lens_m2 = (
        disc_m**2 * math.atan2(half_chord_m, to_chord_m)
        + wake_m**2 * math.atan2(half_chord_m, apart_m - to_chord_m)
        - apart_m * half_chord_m
    )
    return fading * lens_m2 / (math.pi * disc_m**2)


@kernel
def _axis_deficit(start_m: float, width_m: float) -> float:
    """The deficit on the axis of a Gaussian wake, 1 − √(1 − C_T D² / (8 σ²))."""
    return 1 - math.sqrt(max(0.0, 1 - (start_m / width_m) ** 2))


@kernel
def waked_speeds_ms(
    down_m: Floats,
    across_m: Floats,
    height_m: Floats,
    speedup: Floats,
    n_turbines: int,
    free_ms: Floats,
    curve_ms: Floats,
    thrust: Floats,
    cone: Cone,
) -> Floats:
    """The wind at turbines and at other points, for one direction and several free speeds at once.

    Args:
        down_m, across_m: each point's place down and across the wind, from `wind_frame`.
        height_m: each point's height. A wake runs level from its hub.
        speedup: per point, its own free speed over the climate's. A deficit is a share of that speed at its source.
        n_turbines: how many of the points, from the first, are turbines. The others cast no wake and have no disc.
        free_ms: the climate's speeds, one for each wind.
        curve_ms, thrust: the turbine's thrust coefficient at rising speeds.
        cone: the model and the rotor.

    Returns:
        The speed in m/s at each point (rows) in each wind (columns).
    """
    n_winds = len(free_ms)
    squared_deficits = np.zeros((len(down_m), n_winds))  # Summed over the wakes that have been cast so far.
    speeds_ms = np.empty_like(squared_deficits)
    deficit = np.empty(n_winds)
    start_m = np.empty(n_winds)
    without_disc = Cone(cone.expansion, cone.rotor_m, 0.0, cone.expanded, cone.gaussian)

    downwind_order = np.argsort(down_m)
    for rank, source in enumerate(downwind_order):
        # All that is upwind has cast its wake, so this point's speed is final.
        for wind in range(n_winds):
            left = speedup[source] - math.sqrt(squared_deficits[source, wind])
            speeds_ms[source, wind] = free_ms[wind] * max(0.0, left)
        if source >= n_turbines:
            continue

        for wind in range(n_winds):
            deficit[wind], start_m[wind] = wake_start(_interpolate(speeds_ms[source, wind], curve_ms, thrust), cone)
        reach_m, widening = wake_reach(start_m.max(), cone)
        for target in downwind_order[rank + 1 :]:
            behind_m = down_m[target] - down_m[source]
            aside_m = abs(across_m[target] - across_m[source])
            if aside_m >= reach_m + widening * behind_m or behind_m < ABREAST_M:
                continue
            off_axis_m = math.hypot(aside_m, height_m[target] - height_m[source])
            if cone.gaussian:
                # This is `wake_share`, with the exponential taken out of the loop over the winds.
                width_m = cone.rotor_m / math.sqrt(2) + cone.expansion * behind_m
                bell = speedup[source] * math.exp(-0.5 * (off_axis_m / width_m) ** 2)
                for wind in range(n_winds):
                    squared_deficits[target, wind] += (bell * _axis_deficit(start_m[wind], width_m)) ** 2
                continue
            receiving = cone if target < n_turbines else without_disc
            share = 0.0
            for wind in range(n_winds):
                if wind == 0 or cone.expanded:  # Only an expanded cone's size depends on the thrust.
                    share = speedup[source] * wake_share(behind_m, off_axis_m, start_m[wind], receiving)
                squared_deficits[target, wind] += (deficit[wind] * share) ** 2
    return speeds_ms


@kernel
def _interpolate(speed_ms: float, curve_ms: Floats, values: Floats) -> float:
    """A curve's value at one speed: linear between its points, and 0 outside them."""
    if not curve_ms[0] <= speed_ms <= curve_ms[-1]:
        return 0.0
    # Guess the row as if the listed speeds were evenly spaced, as most are, and then walk to the right one.
    last = len(curve_ms) - 1
    row = min(int((speed_ms - curve_ms[0]) / (curve_ms[-1] - curve_ms[0]) * last), last - 1)
    while curve_ms[row] > speed_ms:
        row -= 1
    while curve_ms[row + 1] < speed_ms:
        row += 1
    part = (speed_ms - curve_ms[row]) / (curve_ms[row + 1] - curve_ms[row])
    return values[row] + part * (values[row + 1] - values[row])
