"""Judge a study once it is read: refuse the impossible, and name the slip behind the unlikely.

`slips.toml` lists the slips, with their usual ranges and their messages. This module measures what they look at.
A value that cannot change the cost is never refused. Prices are judged against one another, since currencies differ.
"""

import math
import tomllib
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from wfkit.io.account import listing
from wfkit.io.wind.heights import height_fault
from wfkit.migrations.defaults import notice
from wfkit.model import Ground
from wfkit.model.site import nearest_nodes
from wfkit.nested import Fields
from wfkit.siting.turbines.placement import cost_doubt
from wfkit.study.farm import Farm
from wfkit.wind.climate import BinnedRose

# Roughly how many units of a currency buy what a euro does. Only the order of magnitude counts.
_PER_EURO = {
    **dict.fromkeys(("EUR", "USD", "GBP", "CHF", "CAD", "AUD", "NZD"), 1),
    **dict.fromkeys(("DKK", "SEK", "NOK", "CNY", "PLN", "BRL"), 7),
    "JPY": 150.0,
    "INR": 90,
}
_SAME_CURRENCY = {"€": "EUR", "EURO": "EUR", "$": "USD", "US$": "USD", "£": "GBP", "RMB": "CNY"}
_OHM_MM2_PER_KM = {"copper": 17.241, "aluminium": 28.264}


class Doubt(NamedTuple):
    """A warning, or a refusal if it is `impossible`. `key` is the study's key that it is about."""

    key: str
    text: str
    impossible: bool = False


_SLIPS = tomllib.loads(Path(__file__).with_name("slips.toml").read_text("utf-8"))


def _is_unusual(which: str, value: Any) -> bool:
    usual = _SLIPS[which].get("usual")
    return not (usual and usual[0] <= value <= usual[1])


class _Findings(list[Doubt]):
    """The doubts about a study. A check calls it with the name of a slip."""

    def __init__(self, keys: Any) -> None:
        self._keys = keys

    def __call__(self, which: str, value: Any = None, counts: Any = False, lead: str = "", **facts: Any) -> bool:
        """Add that slip's doubt if the value is unusual, and say whether it is.

        Args:
            which: the slip's name.
            value: by default, that of the slip's key.
            counts: whether the value changes the cost.
            lead: goes before the slip's text.
            facts: for the text.
        """
        slip = _SLIPS[which]
        key = slip["key"].format(**facts)
        if value is None:
            value = attrgetter(key)(self._keys)
        if not _is_unusual(which, value):
            return False
        if isinstance(value, int | float):
            facts |= {"thousandth": value / 1e3, "hundredth": value / 100, "thousandfold": 1e3 * value}
        text = lead + slip["text"].format(value=value, keys=self._keys, **facts)
        self.append(Doubt(key, text, counts and value > slip.get("impossible_above", math.inf)))
        return True

    def of_cables(self, which: str, values: dict, counts: bool = False) -> bool:
        """One doubt for all cables whose value is given and unusual. It shows the greatest such value."""
        odd = [cable for cable, value in values.items() if value and _is_unusual(which, value)]
        if not odd:
            return False
        worst = max(odd, key=values.__getitem__)
        lead = f"{'Cables' if len(odd) > 1 else 'Cable'} {listing(cable.name for cable in odd)}: "
        return self(which, values[worst], counts, lead, cable=worst)


def judge(study: Farm, currencies: Fields) -> list[Doubt]:
    """The doubts about a study.

    Args:
        study: with its inputs read.
        currencies: by the key of each catalogue, the currency that it states, or an empty text.
    """
    keys = study.settings
    slip = _Findings(keys)
    if not study.cables:
        return slip
    for check in (_turbine, _cables, _prices, _running, _spacing, _heights, _wind):
        check(study, keys, slip)
    for key, stated in currencies.items():
        if stated not in ("", _currency(keys)):
            slip("other_currency", name=key, what="cables" if key == "cables" else "export cables", stated=stated)
    _siting(study, keys, slip)
    if keys.format == 1 and not study._origin.stored and (text := notice(study)):
        slip.append(Doubt("format", text))
    return slip


def _currency(keys: Any) -> str:
    """The study's, as its code."""
    name = keys.economics.currency.upper()
    return _SAME_CURRENCY.get(name, name)


def _is_electrical(study: Farm) -> bool:
    return any(cable.ampacity_a for cable in study.cables)


# Each check takes the study and its keys, and names the slips that it sees.


def _turbine(study: Farm, keys: Any, slip: _Findings) -> None:
    turbine = keys.turbine
    if not turbine:
        return
    is_electrical = _is_electrical(study)
    if turbine.voltage_kv and not slip("volts", counts=is_electrical):
        slip("other_voltage")
    ratings = study.site.rated_mw.values()
    largest_mw = max([turbine.rated_mw, *ratings])
    if not slip("watts", largest_mw, is_electrical):
        slip("kilowatts", largest_mw, is_electrical)
    if ratings:
        slip("mixed_rating_units", largest_mw / min(ratings))
    if len(ratings) == study.site.n_turbines and turbine.rated_mw not in ratings:
        slip("unused_rating")
    if is_electrical:
        slip("power_factor")


def _cables(study: Farm, keys: Any, slip: _Findings) -> None:
    cables = study.cables
    prices_energy = keys.economics.energy_price_per_mwh > 0
    heat = {cable: cable.ampacity_a**2 * cable.resistance_ohm_per_km / 1e3 for cable in cables if cable.ampacity_a}
    slip.of_cables("ohm_per_m", {cable: heat[cable] for cable in heat if (cable.ampacity_a or 0) > 20})
    slip.of_cables("milliohm_per_km", heat, prices_energy)
    for name in ("ampacity_a", "inductance_mh_per_km", "capacitance_nf_per_km"):
        slip.of_cables(name, {cable: getattr(cable, name) for cable in cables})

    excess = {
        cable: cable.resistance_ohm_per_km * cable.section_mm2 / _OHM_MM2_PER_KM[cable.conductor]
        for cable in cables
        if cable.resistance_ohm_per_km and cable.section_mm2 and cable.conductor
    }
    is_warmed = (keys.electrical.conductor_temperature_c or 0) > 20
    is_unstated = {cable.resistance_at_c for cable in excess} == {None}
    if not slip.of_cables("excess_resistance", excess) and is_warmed and is_unstated:
        slip("warmed_twice", min(excess.values()))

    if kv := keys.turbine and keys.turbine.voltage_kv:
        barred = {cable: not cable.withstands(kv) for cable in cables}
        slip.of_cables("below_the_voltage", barred, all(barred.values()))
        slip.of_cables(
            "near_the_voltage", {cable: (cable.voltage_kv or kv) < kv for cable in cables if not barred[cable]}
        )

    capacities = [cable.capacity_turbines for cable in cables if cable.capacity_turbines]
    if len(capacities) > 1 and min(capacities) > study.site.n_turbines:
        slip("amperes_as_turbines", min(capacities))
    if prices_energy and not any(heat.values()) and not keys.failures.model_fields_set:
        slip("no_losses")
    slip("derating_as_loss")


def _prices(study: Farm, keys: Any, slip: _Findings) -> None:
    money = keys.economics
    prices = {cable.cost_per_m for cable in study.cables}
    dearest = max(prices)
    cheapest = min(prices)
    trench = money.trench_per_m
    energy = money.energy_price_per_mwh

    is_named = "currency" in money.model_fields_set
    per_euro = _PER_EURO.get(_currency(keys))
    if per_euro and not is_named:  # It may then be any currency, if the other prices are as large.
        per_euro = max(per_euro, energy / 100, min(trench, dearest) / 3000)
    if per_euro:
        is_per_km = dearest > 8000 * per_euro
        is_per_kwh = energy < per_euro and dearest > 60 * energy
    else:
        is_per_km = energy and trench and dearest > 150 * max(energy, trench)
        is_per_kwh = dearest > 1000 * energy and not is_per_km
    if is_per_km:
        slip("cables_per_km", cheapest)
    if energy and is_per_kwh:
        slip("energy_per_kwh")
    is_real = prices - {0, 1}  # Prices of 1 measure length.
    if (is_named and per_euro and trench > 20_000 * per_euro) or (is_real and trench > max(100 * dearest, 1000)):
        slip("trench_per_km")
    if is_real:
        if dearest < energy / 100:
            slip("cables_in_thousands", dearest)
        slip("mixed_price_units", dearest / min(prices - {0}))
        if small := [node for node, cost in study.site.opening_cost.items() if 0 < cost < dearest]:
            slip("substation_in_millions", listing(small))

    if keys.failures.priced and not energy:
        slip("free_outages")
    if keys.limits.topology == "mixed" and not keys.failures.priced:
        slip("unpriced_rings")
    slip("slack")
    for name in ("link_cost", "feeder_cost", "branch_cost", "turbine_connection_cost"):
        if cheapest > 1 and 0 < getattr(money, name) < cheapest:
            slip("charge_in_thousands", name=name)
    if study.export and study.export.cost_per_m > 100 * max(100, dearest):
        slip("export_per_km")

    ground = study.ground or Ground()
    dearest_ground = max([ground.road_trench_per_m or 0, *(zone.price for zone in ground.zones)])
    if not ground.keep_to_roads:
        if dearest_ground and not trench:
            slip("free_open_ground")
        if ground.roads and ground.road_trench_per_m is None:
            slip("unpriced_roads")
    if study.trenches and not (trench or dearest_ground or ground.crossings):
        slip("free_trenches")
    if dearest_ground > 100 * max(10, trench, dearest):
        slip("ground_per_km", dearest_ground)
    if small := [line.name for line in ground.crossings if 0 < line.price < cheapest]:
        slip("crossing_in_thousands", listing(small))


def _running(study: Farm, keys: Any, slip: _Findings) -> None:
    money = keys.economics
    mean = money.load_factor
    if not money.energy_price_per_mwh:
        return
    if 1 not in (mean, money.loss_factor):  # At full load, the hours are the study's own.
        slip("load_factor")
        slip("hours_per_year")
    slip("years")
    slip("discount_rate")
    slip("frequency_hz")
    are_both_given = {"economics.load_factor", "economics.loss_factor"}.issubset(study._given_keys)
    if are_both_given and not 0.95 * mean**2 <= money.loss_factor <= 1.05 * mean:
        slip("swapped_factors", mean=mean, least=mean**2)


def _spacing(study: Farm, keys: Any, slip: _Findings) -> None:
    site = study.site
    count = site.n_turbines
    if not site.has_geometry or count < 2 or keys.moves_turbines:
        return
    distances_m, nearest = nearest_nodes(site.turbines_xy)
    usual_m = float(np.median(distances_m))
    is_plain_graph = not _is_electrical(study) and keys.limits.clearance_m < usual_m
    is_abstract = str(keys.crs).lower() == "local" or is_plain_graph
    if not keys.max_isolation_m and (site.crs or not is_abstract):
        is_in_degrees = site.crs and slip("kilometres_as_degrees", usual_m, count > 3)
        if is_in_degrees or slip("centimetres", usual_m):
            return
    if is_abstract or slip("kilometres", usual_m):
        return
    rotor_m = study.power_curve.rotor_diameter_m if study.power_curve else 0
    closest = distances_m.argmin()
    if distances_m[closest] < max(rotor_m, min(50, usual_m / 10)):
        slip("touching_rotors", distances_m[closest], nodes=listing([site.ids[closest], site.ids[nearest[closest]]]))


def _heights(study: Farm, keys: Any, slip: _Findings) -> None:
    site = study.site
    z = site.z
    if z is None or keys.terrain or not site.has_geometry:
        return
    is_mark = (abs(z) > 8900) | (np.isin(z, (-999, -999.9)) & (np.median(z) > -500))
    for node in np.flatnonzero(is_mark).tolist():
        slip("height_marks_a_gap", z[node], np.ptp(z), node=site.describe(node))
        return
    distances_m, nearest = nearest_nodes(site.xy)
    slopes = abs(z - z[nearest]) / distances_m
    steepest = slopes.argmax()
    if slip("cliff", slopes[steepest], nodes=listing([site.ids[steepest], site.ids[nearest[steepest]]])):
        return
    of_turbines, of_substations = np.split(z, [site.n_turbines])
    if len(of_turbines) > 2 and np.ptp(of_turbines) == 0 and z[0] - max(of_substations) >= 50:
        slip("hub_height_as_ground", z[0])


def _wind(study: Farm, keys: Any, slip: _Findings) -> None:
    rose = study.climate
    curve = study.power_curve
    if not (rose and curve):
        return
    if amiss := height_fault(rose, curve, keys.wind):
        slip.append(Doubt("wind.climate", *amiss))
    scale, shape = np.average([rose.scale_ms, rose.shape], 1, rose.frequency)
    is_stated = not isinstance(rose, BinnedRose)
    if is_stated and shape > 4.5 and scale < 4:
        slip("swapped_weibull", shape, True, scale=scale)
    elif not (slip("calm", rose.mean_speed_ms) or slip("knots", rose.mean_speed_ms)) and is_stated:
        slip("weibull_k", shape)
    rated_kw = curve.rated_kw
    slip("specific_power", 1e3 * rated_kw / (math.pi * curve.rotor_diameter_m**2 / 4), curve=curve)
    slip("rated_speed", curve.speed_ms[np.argmax(curve.power_kw >= 0.98 * rated_kw)])
    if keys.turbine:
        slip("scaled_curve", rated_kw / 1e3 / keys.turbine.rated_mw, curve=curve)


def _siting(study: Farm, keys: Any, slip: _Findings) -> None:
    siting = keys.siting
    curve = study.power_curve
    if not keys.moves_turbines:
        if idle := {"count", "spacing_m", "area"} & siting.model_fields_set:
            slip("idle_siting_key", name=min(idle))
    elif curve:
        slip("parted_boundary", shapely.get_num_geometries(shapely.union_all(study.boundary)))
        if siting.turbine_cost is None:
            slip.append(Doubt("siting.turbine_cost", cost_doubt("siting.turbine_cost", curve, keys.economics.currency)))
        elif siting.turbine_cost < 100 * max(cable.cost_per_m for cable in study.cables):
            slip("turbine_in_millions")
        if siting.spacing_m < curve.rotor_diameter_m:
            slip("spacing_in_diameters", curve.rotor_diameter_m)
