"""Judge a study once it is read: refuse the impossible, and name the slip behind the unlikely.

`slips.toml` lists the slips, with their usual ranges and their messages. This module measures what they look at.
A value that cannot change the cost is never refused. Prices are judged against one another, since currencies differ.
"""

import math
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.spatial import cKDTree

from wfkit.io.account import listing
from wfkit.io.wind.heights import height_fault
from wfkit.migrations.defaults import notice
from wfkit.model import Cable, Ground, Site
from wfkit.model.base import Floats
from wfkit.siting.turbines.placement import cost_doubt
from wfkit.study.farm import Farm
from wfkit.wind.climate import BinnedRose

# Roughly how many units of a currency buy what a euro does. Only the order of magnitude counts.
_PER_EURO = dict.fromkeys(("EUR", "USD", "GBP", "CHF", "CAD", "AUD", "NZD"), 1.0)
_PER_EURO |= dict.fromkeys(("DKK", "SEK", "NOK", "CNY", "PLN", "BRL"), 7.0) | {"JPY": 150.0, "INR": 90.0}
_SAME_CURRENCY = {"€": "EUR", "EURO": "EUR", "$": "USD", "US$": "USD", "£": "GBP", "RMB": "CNY"}
_OHM_MM2_PER_KM = {"copper": 17.241, "aluminium": 28.264}


class Doubt(NamedTuple):
    """A warning, or a refusal if it is `impossible`. `key` is the study's key that it is about."""

    key: str
    text: str
    impossible: bool = False


@dataclass(frozen=True)
class Slip:
    """An entry of `slips.toml`.

    Attributes:
        key, text: those of its `Doubt`, as templates.
        least, most: the usual values. A slip with neither holds whenever its check names it.
        impossible_above: a greater value is refused, if it counts in the cost.
    """

    key: str
    text: str
    least: float = -math.inf
    most: float = math.inf
    impossible_above: float = math.inf

    def holds(self, value: float) -> bool:
        has_no_range = math.isinf(self.least) and math.isinf(self.most)
        return has_no_range or not self.least <= value <= self.most


_SLIPS = {
    name: Slip(**keys)
    for name, keys in tomllib.loads(Path(__file__).with_name("slips.toml").read_text("utf-8")).items()
}


def judge(study: Farm, stated_currency: str, export_currency: str = "") -> list[Doubt]:
    """The doubts about a study.

    Args:
        study: with its inputs read.
        stated_currency, export_currency: those that the catalogues of array and export cables state, or empty.
    """
    checks = _Checks(study)
    checks.turbine()
    checks.each_cable()
    checks.catalogue()
    checks.price_units()
    checks.other_prices()
    checks.ground()
    checks.running()
    checks.spacing()
    checks.heights()
    checks.wind()
    checks.currency("cables", "cables", stated_currency)
    checks.currency("siting.export.cables", "export cables", export_currency)
    checks.siting()
    checks.old_format()
    return checks.doubts


def spacings_m(site: Site) -> tuple[Floats, np.ndarray]:
    """Per turbine, the distance to the nearest other one, and its row."""
    turbines = site.xy[: site.n_turbines]
    distances, rows = cKDTree(turbines).query(turbines, 2)
    return distances[:, 1], rows[:, 1]


class _Checks:
    """Each public method adds to `doubts`."""

    def __init__(self, study: Farm) -> None:
        self.doubts: list[Doubt] = []
        self._study = study
        self._keys = study.settings
        self._money = study.settings.economics
        self._currency = _SAME_CURRENCY.get(self._money.currency.upper(), self._money.currency.upper())
        self._prices = [cable.cost_per_m for cable in study.cables]
        self._is_electrical = any(cable.ampacity_a for cable in study.cables)

    def turbine(self) -> None:
        turbine = self._keys.turbine
        if turbine is None:
            return
        if turbine.voltage_kv and not self._slip("volts", turbine.voltage_kv, self._is_electrical):
            self._slip("other_voltage", turbine.voltage_kv)
        ratings = list(self._study.site.rated_mw.values())
        largest_mw = max([turbine.rated_mw, *ratings])
        if not self._slip("watts", largest_mw, self._is_electrical):
            self._slip("kilowatts", largest_mw, self._is_electrical)
        if ratings:
            self._slip("mixed_rating_units", largest_mw / min(ratings))
        if len(ratings) == self._study.site.n_turbines and turbine.rated_mw not in ratings:
            self._slip("unused_rating")
        if self._is_electrical:
            self._slip("power_factor", turbine.power_factor)

    def each_cable(self) -> None:
        cables = self._study.cables
        heat = {cable: (cable.ampacity_a or 0) ** 2 * cable.resistance_ohm_per_km / 1e3 for cable in cables}
        self._cable_slip("ohm_per_m", {cable: heat[cable] for cable in cables if (cable.ampacity_a or 0) > 20})
        self._cable_slip("milliohm_per_km", heat, self._money.energy_price_per_mwh > 0)
        self._cable_slip("kiloamperes", {cable: cable.ampacity_a for cable in cables})
        self._cable_slip("inductance", {cable: cable.inductance_mh_per_km for cable in cables})
        self._cable_slip("capacitance", {cable: cable.capacitance_nf_per_km for cable in cables})
        excess = {
            cable: cable.resistance_ohm_per_km * cable.section_mm2 / _OHM_MM2_PER_KM[cable.conductor]
            for cable in cables
            if cable.resistance_ohm_per_km and cable.section_mm2 and cable.conductor
        }
        is_warmed = (self._keys.electrical.conductor_temperature_c or 0) > 20
        is_unstated = excess and all(cable.resistance_at_c is None for cable in excess)
        if not self._cable_slip("excess_resistance", excess) and is_warmed and is_unstated:
            self._slip("warmed_twice", min(excess.values()))
        if kv := self._keys.turbine and self._keys.turbine.voltage_kv:
            barred = {cable: not cable.withstands(kv) for cable in cables}
            self._cable_slip("below_the_voltage", barred, all(barred.values()))
            near = {cable: (cable.voltage_kv or kv) < kv for cable in cables if not barred[cable]}
            self._cable_slip("near_the_voltage", near)

    def catalogue(self) -> None:
        cables = self._study.cables
        counts = [cable.capacity_turbines for cable in cables if cable.capacity_turbines]
        if len(counts) > 1 and min(counts) > self._study.site.n_turbines:
            self._slip("amperes_as_turbines", min(counts))
        has_losses = any(cable.ampacity_a and cable.resistance_ohm_per_km for cable in cables)
        if not has_losses and self._money.energy_price_per_mwh and not self._keys.failures.model_fields_set:
            self._slip("no_losses")
        self._slip("derating_as_loss", self._keys.electrical.derating_factor)

    def price_units(self) -> None:
        cable = max(self._prices)
        trench = self._money.trench_per_m
        energy = self._money.energy_price_per_mwh
        is_named = "currency" in self._money.model_fields_set
        per_euro = _PER_EURO.get(self._currency)
        if per_euro and not is_named:  # It may then be any currency, if the other prices are as large.
            per_euro = max(per_euro, energy / 100, min(trench, cable) / 3000)
        if per_euro:
            is_per_km = cable > 8000 * per_euro
            is_per_kwh = energy < per_euro and cable > 60 * energy
        else:
            is_per_km = bool(energy and trench and cable > 150 * max(energy, trench))
            is_per_kwh = cable > 1000 * energy and not is_per_km
        if is_per_km:
            self._slip("cables_per_km", cheapest=min(self._prices))
        if energy and is_per_kwh:
            self._slip("energy_per_kwh", energy)
        is_real = not set(self._prices) <= {0, 1}  # Prices of 1 measure length.
        if (is_named and trench > 20_000 * (per_euro or math.inf)) or (is_real and trench > max(100 * cable, 1000)):
            self._slip("trench_per_km", trench)
        if is_real:
            if cable < energy / 100:
                self._slip("cables_in_thousands", cable)
            self._slip("mixed_price_units", cable / min(filter(None, self._prices)))
            if small := [node for node, cost in self._study.site.opening_cost.items() if 0 < cost < cable]:
                self._slip("substation_in_millions", nodes=listing(small))

    def other_prices(self) -> None:
        if self._keys.failures.priced and not self._money.energy_price_per_mwh:
            self._slip("free_outages")
        if self._keys.limits.topology == "mixed" and not self._keys.failures.priced:
            self._slip("unpriced_rings")
        self._slip("slack", self._money.slack)
        for name in ("link_cost", "feeder_cost", "branch_cost", "turbine_connection_cost"):
            if 0 < getattr(self._money, name) < min(self._prices) and min(self._prices) > 1:
                self._slip("charge_in_thousands", name=name)
        export = self._study.export
        if export and export.cost_per_m > 100 * max(100, *self._prices):
            self._slip("export_per_km", export.cost_per_m)

    def ground(self) -> None:
        ground = self._study.ground or Ground()
        open_per_m = self._money.trench_per_m
        prices = [zone.price for zone in ground.zones] + [ground.road_trench_per_m or 0]
        if any(prices) and not (open_per_m or ground.keep_to_roads):
            self._slip("free_open_ground")
        if ground.roads and ground.road_trench_per_m is None and not ground.keep_to_roads:
            self._slip("unpriced_roads")
        if self._study.trenches and not (open_per_m or any(prices) or ground.crossings):
            self._slip("free_trenches")
        if max(prices) > 100 * max(10, open_per_m, *self._prices):
            self._slip("ground_per_km", max(prices))
        if small := [line.name for line in ground.crossings if 0 < line.price < min(self._prices)]:
            self._slip("crossing_in_thousands", names=listing(small))

    def currency(self, key: str, what: str, stated: str) -> None:
        if stated not in ("", self._currency):
            self._slip("other_currency", name=key, what=what, stated=stated)

    def running(self) -> None:
        money = self._money
        if not money.energy_price_per_mwh:
            return
        if 1 not in (money.load_factor, money.loss_factor):  # At full load, the hours are the study's own.
            self._slip("load_factor", money.load_factor)
            self._slip("hours_per_year", money.hours_per_year)
        for name in ("years", "discount_rate", "frequency_hz"):
            self._slip(name, getattr(money, name))
        mean = money.load_factor
        square = money.mean_square
        are_both_given = {"load_factor", "loss_factor"} <= self._study._values["economics"].keys()
        if are_both_given and not 0.95 * mean**2 <= square <= 1.05 * mean:
            self._slip("swapped_factors", square, mean=mean, least=mean**2)

    def siting(self) -> None:
        siting = self._keys.siting
        curve = self._study.power_curve
        if siting.turbines == "fixed":
            for name in sorted({"count", "spacing_m", "area"} & siting.model_fields_set)[:1]:
                self._slip("idle_siting_key", name=name)
        elif curve:
            self._slip("parted_boundary", shapely.get_num_geometries(shapely.union_all(self._study.boundary)))
            if siting.turbine_cost is None:
                text = cost_doubt("siting.turbine_cost", curve, self._money.currency)
                self.doubts.append(Doubt("siting.turbine_cost", text))
            elif siting.turbine_cost < 100 * max(self._prices):
                self._slip("turbine_in_millions")
            if (siting.spacing_m or 0) < curve.rotor_diameter_m:
                self._slip("spacing_in_diameters", curve.rotor_diameter_m)

    def old_format(self) -> None:
        study = self._study
        if self._keys.format == 1 and not study._origin.stored and (text := notice(study, study._values)):
            self.doubts.append(Doubt("format", text))

    def spacing(self) -> None:
        site = self._study.site
        keys = self._keys
        if not site.has_geometry or site.n_turbines < 2 or keys.siting.turbines == "free":
            return
        distances_m, nearest = spacings_m(site)
        usual_m = float(np.median(distances_m))
        is_plain_graph = not self._is_electrical and keys.limits.clearance_m < usual_m
        is_abstract = str(keys.crs).lower() == "local" or is_plain_graph
        if not keys.max_isolation_m and (site.crs or not is_abstract):
            is_in_degrees = site.crs and self._slip("kilometres_as_degrees", usual_m, site.n_turbines > 3)
            if is_in_degrees or self._slip("centimetres", usual_m):
                return
        if is_abstract or self._slip("kilometres", usual_m):
            return
        rotor_m = self._study.power_curve.rotor_diameter_m if self._study.power_curve else 0
        closest = distances_m.argmin()
        if distances_m[closest] < max(rotor_m, min(50, usual_m / 10)):
            nodes = listing([site.ids[closest], site.ids[nearest[closest]]])
            self._slip("touching_rotors", distances_m[closest], nodes=nodes)

    def heights(self) -> None:
        site = self._study.site
        z = site.z
        if z is None or self._study.terrain is not None or not site.has_geometry:
            return
        is_mark = (abs(z) > 8900) | (np.isin(z, (-999, -999.9)) & (np.median(z) > -500))
        if is_mark.any():
            node = int(is_mark.argmax())
            self._slip("height_marks_a_gap", z[node], bool(np.ptp(z)), node=site.describe(node))
            return
        distances_m, rows = cKDTree(site.xy).query(site.xy, 2)
        slopes = abs(z - z[rows[:, 1]]) / distances_m[:, 1]
        if self._slip("cliff", slopes.max(), nodes=listing([site.ids[node] for node in rows[slopes.argmax()]])):
            return
        if site.n_turbines > 2 and np.ptp(z[: site.n_turbines]) == 0 and z[0] - z[site.n_turbines :].max() >= 50:
            self._slip("hub_height_as_ground", z[0])

    def wind(self) -> None:
        rose = self._study.climate
        curve = self._study.power_curve
        if rose is None or curve is None:
            return
        if amiss := height_fault(rose, curve, self._keys.wind):
            self.doubts.append(Doubt("wind.climate", *amiss))
        scale = np.average(rose.scale_ms, weights=rose.frequency)
        shape = np.average(rose.shape, weights=rose.frequency)
        is_stated = not isinstance(rose, BinnedRose)
        if is_stated and shape > 4.5 and scale < 4:
            self._slip("swapped_weibull", shape, True, scale=scale)
        elif not (self._slip("calm", rose.mean_speed_ms) or self._slip("knots", rose.mean_speed_ms)) and is_stated:
            self._slip("weibull_k", shape)
        self._slip("specific_power", 1e3 * curve.rated_kw / (math.pi * curve.rotor_diameter_m**2 / 4), curve=curve)
        self._slip("rated_speed", curve.speed_ms[np.argmax(curve.power_kw >= 0.98 * curve.rated_kw)])
        if self._keys.turbine:
            self._slip("scaled_curve", curve.rated_kw / 1e3 / self._keys.turbine.rated_mw, curve=curve)

    def _slip(self, which: str, value: Any = 0, counts: bool = False, lead: str = "", **facts: Any) -> bool:
        """Add that slip's doubt if the value is unusual, and say whether it is. It `counts` if it changes the cost."""
        slip = _SLIPS[which]
        if not slip.holds(value):
            return False
        scaled = {"thousandth": value / 1e3, "hundredth": value / 100, "thousandfold": 1e3 * value}
        text = slip.text.format(value=value, keys=self._keys, **scaled, **facts)
        self.doubts.append(Doubt(slip.key.format(**facts), lead + text, counts and value > slip.impossible_above))
        return True

    def _cable_slip(self, which: str, values: dict[Cable, Any], counts: bool = False) -> bool:
        """One doubt for all cables whose value is given and unusual. It shows the greatest such value."""
        odd = {cable: value for cable, value in values.items() if value and _SLIPS[which].holds(value)}
        if not odd:
            return False
        worst = max(odd, key=odd.__getitem__)
        lead = f"{'Cables' if len(odd) > 1 else 'Cable'} {listing([cable.name for cable in odd])}: "
        return self._slip(which, odd[worst], counts, lead, cable=worst)
