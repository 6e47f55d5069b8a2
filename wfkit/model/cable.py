"""A cable of the catalogue, and what becomes of its ratings where it is laid."""

import math
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from wfkit.model.base import Settings, key
from wfkit.model.errors import InputError


class Metal(NamedTuple):
    """`per_k` is the resistance's temperature coefficient at 20 °C; `k` and `beta_k` are K and β of IEC 60949."""

    per_k: float
    k: float
    beta_k: float


METALS = {"copper": Metal(0.00393, 226, 234.5), "aluminium": Metal(0.00403, 148, 228)}
XLPE_RUNNING_C = 90
XLPE_FAULT_C = 250
# The standard values of Um, the highest voltage for equipment (IEC 60038).
HIGHEST_VOLTAGES_KV = (3.6, 7.2, 12, 17.5, 24, 36, 52, 72.5, 123, 145, 170, 245, 300, 362, 420, 550, math.inf)

_SHORT = {"cu": "copper", "al": "aluminium", "aluminum": "aluminium"}
_ANY_SPELLING = BeforeValidator(lambda name: _SHORT.get(name.lower(), name.lower()) if isinstance(name, str) else name)


class Cable(Settings):
    """A three-phase circuit, rated either by `ampacity_a` or, in a price list, by `capacity_turbines`.

    One whose rated `voltage_kv`, between phases, is too low for the turbine carries nothing. The capacitance and the
    section are those of one phase. The resistance holds at `resistance_at_c`, or else at 20 °C.
    """

    name: str
    cost_per_m: float = Field(ge=0)
    ampacity_a: float | None = Field(default=None, gt=0)
    resistance_ohm_per_km: float = Field(default=0.0, ge=0)
    inductance_mh_per_km: float = Field(default=0.0, ge=0)
    capacity_turbines: int | None = Field(default=None, ge=1)
    voltage_kv: float | None = Field(default=None, gt=0)
    capacitance_nf_per_km: float = Field(default=0.0, ge=0)
    section_mm2: float | None = Field(default=None, gt=0)
    conductor: Annotated[Literal["copper", "aluminium"], _ANY_SPELLING] | None = None
    resistance_at_c: float | None = Field(default=None, ge=-50, le=250)

    @model_validator(mode="after")
    def _has_one_rating(self) -> Self:
        if (self.ampacity_a is None) == (self.capacity_turbines is None):
            raise ValueError(f'cable "{self.name}" needs either ampacity_a or capacity_turbines')
        return self

    def withstands(self, voltage_kv: float | None) -> bool:
        """Whether it may run at that voltage between phases. One that states no voltage may run at any.

        The limit is the highest voltage Um of its class: 36 kV for a rating of 30, 33 or 36 kV, and 145 kV for 132 kV.
        A rating that lies between the classes allows 1.2 times itself at most.
        """
        if not (self.voltage_kv and voltage_kv):
            return True
        class_kv = next(highest_kv for highest_kv in HIGHEST_VOLTAGES_KV if highest_kv >= self.voltage_kv)
        return voltage_kv <= min(class_kv, 1.2 * self.voltage_kv)


class Electrical(Settings):
    """The study's `electrical`: the conditions that the catalogue's cables work in."""

    derating_factor: float = key(1.0, "Multiplies each ampacity, for burial depth, soil and J-tubes", gt=0, le=1)
    conductor_temperature_c: float | None = key(
        None, "Resistances are converted to it, from 20 °C unless the catalogue says otherwise", "°C", ge=-50, le=250
    )
    fault_current_ka: float | None = key(
        None, "The short-circuit current. It rules out sections that are too thin (IEC 60949).", "kA", gt=0
    )
    fault_clearing_s: float = key(1.0, "How long the fault current flows", "s", gt=0, le=10)

    def installed(self, cable: Cable) -> Cable:
        """The cable with its derated ampacity and its warm resistance. An unnamed conductor warms like copper."""
        if cable.ampacity_a is None:
            if self.derating_factor != 1:
                raise InputError(
                    f'electrical.derating_factor scales ampacities, but cable "{cable.name}" is rated in turbines. '
                    "Lower its capacity_turbines instead, or give ampacity_a and resistance_ohm_per_km."
                )
            return cable
        changes = {"ampacity_a": cable.ampacity_a * self.derating_factor}
        if (warm_c := self.conductor_temperature_c) is not None:
            per_k = METALS[cable.conductor or "copper"].per_k
            given_c = 20 if cable.resistance_at_c is None else cable.resistance_at_c
            rise = (1 + per_k * (warm_c - 20)) / (1 + per_k * (given_c - 20))
            changes |= {"resistance_ohm_per_km": cable.resistance_ohm_per_km * rise, "resistance_at_c": warm_c}
        return cable.model_copy(update=changes)

    def least_section_mm2(self, conductor: str) -> float:
        """The section that the fault heats from 90 to 250 °C, the limits of XLPE (IEC 60949, adiabatic)."""
        metal = METALS[conductor]
        k = metal.k * math.sqrt(math.log((metal.beta_k + XLPE_FAULT_C) / (metal.beta_k + XLPE_RUNNING_C)))
        return 1e3 * (self.fault_current_ka or 0) * math.sqrt(self.fault_clearing_s) / k

    def objection(self, cable: Cable, voltage_kv: float | None) -> str:
        """Why the cable cannot be used at that voltage; empty if it can."""
        if not cable.withstands(voltage_kv):
            return f"it is rated for {cable.voltage_kv:g} kV, not for {voltage_kv:g} kV"
        if self.fault_current_ka is None:
            return ""
        if cable.section_mm2 is None or cable.conductor is None:
            lacking = " and ".join(name for name in ("section_mm2", "conductor") if getattr(cable, name) is None)
            raise InputError(
                f'electrical.fault_current_ka needs the {lacking} of cable "{cable.name}". Give the catalogue the '
                "columns section_mm2 and conductor (copper or aluminium), and fill them in."
            )
        if cable.section_mm2 >= (least_mm2 := self.least_section_mm2(cable.conductor)):
            return ""
        return (
            f"a fault of {self.fault_current_ka:g} kA for {self.fault_clearing_s:g} s needs {least_mm2:,.1f} mm² of "
            f"{cable.conductor}, and it has {cable.section_mm2:g}"
        )
