"""Judge a study once it is read: refuse the impossible, and name the slip behind the unlikely.

A value that cannot change the cost is never refused. Prices are judged against one another, since currencies differ.
"""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import shapely
from scipy.spatial import cKDTree

from wfkit.io.account import listing
from wfkit.io.wind.heights import height_fault
from wfkit.model import Cable, Site
from wfkit.model.base import Floats
from wfkit.siting.turbines.placement import cost_doubt
from wfkit.wind.climate import BinnedRose

if TYPE_CHECKING:
    from wfkit.study.study import Study

# Roughly how many units of a currency buy what a euro does. Only the order of magnitude counts.
_PER_EURO = dict.fromkeys(("EUR", "€", "USD", "$", "GBP", "£", "CHF", "CAD", "AUD", "NZD"), 1.0)
_PER_EURO |= dict.fromkeys(("DKK", "SEK", "NOK", "CNY", "RMB", "PLN", "BRL"), 7.0) | {"JPY": 150.0, "INR": 90.0}
_OHM_MM2_PER_KM = {"copper": 17.241, "aluminium": 28.264}
_SAME_CURRENCY = {"€": "EUR", "EURO": "EUR", "$": "USD", "US$": "USD", "£": "GBP", "RMB": "CNY"}


class Doubt(NamedTuple):
    """`key` is the study's key that it is about."""

    key: str
    text: str
    impossible: bool = False


def judge(study: "Study", stated_currency: str, export_currency: str = "") -> Iterator[Doubt]:
    """`stated_currency` is that of the catalogue's heading, and `export_currency` that of the export cables'."""
    for check in (_turbine, _cables, _conductors, _prices, _further_prices, _running, _spacing, _heights, _wind):
        yield from check(study)
    own = study.settings.economics.currency
    for key, stated in (("cables", stated_currency), ("siting.export.cables", export_currency)):
        if stated not in ("", _SAME_CURRENCY.get(own.upper(), own.upper())):
            fault = (
                f"The {'export ' * (key != 'cables')}cables are priced in {stated}, but economics.currency is {own}."
            )
            yield Doubt(key, f"{fault} Nothing is converted, so give all prices in one currency and name it.")
    siting = study.settings.siting
    if siting.turbines == "fixed" and (idle := sorted({"count", "spacing_m", "area"} & siting.model_fields_set)):
        yield Doubt(
            f"siting.{idle[0]}",
            f"siting.{idle[0]} has no effect, since the turbines are fixed. Add siting.turbines: free.",
        )
    if siting.turbines == "free" and (curve := study.power_curve):
        if study.boundary is not None and (parts := shapely.get_num_geometries(shapely.union_all(study.boundary))) > 1:
            fault = f"The boundary has {parts} separate parts, and no cable can pass between them."
            yield Doubt("boundary", f"{fault} To let cables leave it, name it under siting.area in place of boundary.")
        if siting.turbine_cost is None:
            yield Doubt("siting.turbine_cost", cost_doubt("siting.turbine_cost", curve, own))
        elif siting.turbine_cost < 100 * max(cable.cost_per_m for cable in study.cables):
            yield Doubt(
                "siting.turbine_cost", "A turbine costs less than 100 m of cable. Is siting.turbine_cost in millions?"
            )
        if (siting.spacing_m or 0) < curve.rotor_diameter_m:
            fault = f"siting.spacing_m is {siting.spacing_m:g}, less than the rotor's {curve.rotor_diameter_m:g} m"
            yield Doubt("siting.spacing_m", f"{fault}. Give it in metres, not in rotor diameters.")
    if study.export and study.export.cost_per_m > 100 * max(100, *(cable.cost_per_m for cable in study.cables)):
        fault = f"siting.export.cost_per_m is {study.export.cost_per_m:,.0f}, which looks like a price per km"
        yield Doubt("siting.export.cost_per_m", f"{fault}: for that, write {study.export.cost_per_m / 1e3:g}.")


def spacings_m(site: Site) -> tuple[Floats, np.ndarray]:
    """Per turbine, the distance to the nearest other one, and its row."""
    distances, rows = cKDTree(site.xy[: site.n_turbines]).query(site.xy[: site.n_turbines], 2)
    return distances[:, 1], rows[:, 1]


def _electrical(study: "Study") -> bool:
    return any(cable.ampacity_a for cable in study.cables)


def _turbine(study: "Study") -> Iterator[Doubt]:
    if (turbine := study.settings.turbine) is None:
        return
    electrical, kv, ratings = _electrical(study), turbine.voltage_kv, study.site.rated_mw
    if kv and (kv > 150 or kv < 1):
        slip = f"It looks like volts, not kV: for {kv:g} V, write {kv / 1e3:g}."
        slip = (
            slip
            if kv > 400
            else "Give the array cables' voltage, such as 33 or 66, not the generator's or the export's."
        )
        yield Doubt("turbine.voltage_kv", f"turbine.voltage_kv is {kv:g}. {slip}", electrical and kv > 1200)
    if (mw := max([turbine.rated_mw, *ratings.values()])) > 50:
        whose = "turbine.rated_mw" if mw == turbine.rated_mw else "A turbine's rated_mw"
        unit, by = ("W", 1e6) if mw > 50e3 else ("kW", 1e3)
        text = f"{whose} is {mw:g} MW. It looks like {unit}, or the whole farm's: for {mw:g} {unit}, write {mw / by:g}."
        yield Doubt("turbine.rated_mw", text, electrical and mw > 2000)
    if ratings and (least := min(ratings.values())) < mw / 50:
        yield Doubt("site", f"The turbines' ratings run from {least:g} to {mw:g} MW. Check that all are in one unit.")
    if len(ratings) == study.site.n_turbines and turbine.rated_mw not in ratings.values():
        text = f"The site rates every turbine itself, and none at turbine.rated_mw, {turbine.rated_mw:g} MW."
        yield Doubt("turbine.rated_mw", text)
    if electrical and turbine.power_factor < 0.7:
        text = f"turbine.power_factor is {turbine.power_factor:g}. It is cos φ, near 1, and not the capacity factor."
        yield Doubt("turbine.power_factor", text)


def _names(cables: list[Cable]) -> str:
    return f"Cable{'s' * (len(cables) > 1)} {listing([cable.name for cable in cables])}"


def _cables(study: "Study") -> Iterator[Doubt]:
    cables, turbine, money = study.cables, study.settings.turbine, study.settings.economics

    heat = {cable: cable.ampacity_a**2 * cable.resistance_ohm_per_km / 1e3 for cable in cables if cable.ampacity_a}
    if cool := [cable for cable, w_per_m in heat.items() if 0 < w_per_m < 0.3 and (cable.ampacity_a or 0) > 20]:
        fault = f"the resistance, {cool[0].resistance_ohm_per_km:g} ohm/km, is far too low for the ampacity"
        yield Doubt("cables", f"{_names(cool)}: {fault}. It looks like ohm/m, 1,000 times less than ohm/km.")
    if hot := [cable for cable, w_per_m in heat.items() if w_per_m > 500]:
        fault = (
            f"the resistance would heat each conductor by {heat[hot[0]]:,.0f} W/m at the ampacity, where 10-40 is usual"
        )
        melts = money.energy_price_per_mwh > 0 and max(heat.values()) > 5000
        yield Doubt("cables", f"{_names(hot)}: {fault}. It looks like milliohm/km, not ohm/km.", melts)
    if weak := [cable for cable in heat if (cable.ampacity_a or 0) < 5]:
        yield Doubt("cables", f"{_names(weak)}: an ampacity of {weak[0].ampacity_a:g} A looks like kA.")
    if odd := [cable for cable in cables if cable.inductance_mh_per_km and not 0.01 < cable.inductance_mh_per_km < 20]:
        fault = f"the inductance is {odd[0].inductance_mh_per_km:g} mH/km, where 0.3-0.6 is usual"
        yield Doubt("cables", f"{_names(odd)}: {fault}. It looks like H/km or µH/km.")
    counts = [cable.capacity_turbines for cable in cables if cable.capacity_turbines]
    if len(counts) > 1 and min(counts) > max(100, study.site.n_turbines):
        yield Doubt("cables", f"Each cable carries {min(counts)} turbines or more. That looks like amperes.")
    lossless = not any(cable.ampacity_a and cable.resistance_ohm_per_km for cable in cables)
    if lossless and money.energy_price_per_mwh and not study.settings.failures.model_fields_set:
        fault = "economics.energy_price_per_mwh is ignored in the cost, and no losses are priced"
        yield Doubt("cables", f"{fault}: that needs cables with both an ampacity and a resistance.")
    if (
        turbine
        and (kv := turbine.voltage_kv)
        and (under := [cable for cable in cables if (cable.voltage_kv or kv) < kv])
    ):
        if barred := [cable for cable in under if not cable.withstands(kv)]:
            fault = f"{_names(barred)}: rated {barred[0].voltage_kv:g} kV, below the study's {kv:g} kV, so not used."
            yield Doubt("cables", f"{fault} Check turbine.voltage_kv and the catalogue.", len(barred) == len(cables))
        if near := [cable for cable in under if cable.withstands(kv)]:
            fault = f"{_names(near)}: rated {near[0].voltage_kv:g} kV, but used at the study's {kv:g} kV."
            yield Doubt("cables", f"{fault} Check that their highest voltage, Um, allows it.")


def _conductors(study: "Study") -> Iterator[Doubt]:
    cables, keys = study.cables, study.settings.electrical
    if odd := [cable for cable in cables if cable.capacitance_nf_per_km and not 5 < cable.capacitance_nf_per_km < 5000]:
        fault = f"the capacitance is {odd[0].capacitance_nf_per_km:g} nF/km, where 100-500 is usual"
        yield Doubt("cables", f'{_names(odd)}: {fault}. State its unit in the heading, as in "C (µF/km)".')
    # A resistance over that of the bare metal at 20 °C: about 1.03 as made, and 1.3-1.7 when warm and with AC.
    excess = {
        cable: cable.resistance_ohm_per_km * cable.section_mm2 / _OHM_MM2_PER_KM[cable.conductor]
        for cable in cables
        if cable.resistance_ohm_per_km and cable.section_mm2 and cable.conductor
    }
    if odd := [cable for cable, ratio in excess.items() if not 0.85 < ratio < 3]:
        fault = f"the resistance is {excess[odd[0]]:.2g} times that of {odd[0].section_mm2:g} mm² of {odd[0].conductor}"
        yield Doubt("cables", f"{_names(odd)}: {fault}. Check the section, the conductor and the resistance.")
    elif (
        (keys.conductor_temperature_c or 0) > 20
        and excess
        and all(ratio > 1.25 and cable.resistance_at_c is None for cable, ratio in excess.items())
    ):
        fault = "The resistances look like those of warm conductors, but are converted from 20 °C."
        yield Doubt("electrical.conductor_temperature_c", f"{fault} If so, add a column resistance_at_c, such as 90.")
    if keys.derating_factor < 0.5:
        fault = f"electrical.derating_factor is {keys.derating_factor:g}. It is the share of the ampacity that is left"
        yield Doubt(
            "electrical.derating_factor",
            f"{fault}: for {100 * keys.derating_factor:g} % less, write {1 - keys.derating_factor:g}.",
        )


def _prices(study: "Study") -> Iterator[Doubt]:
    money, prices = study.settings.economics, [cable.cost_per_m for cable in study.cables]
    cable, trench, energy = max(prices), money.trench_per_m, money.energy_price_per_mwh
    scale, real = _PER_EURO.get(money.currency.upper()), not set(prices) <= {0, 1}
    # A currency that is not named may be any, if the energy price is as large.
    scale = scale and (
        scale if "currency" in money.model_fields_set else max(scale, energy / 100, min(trench, cable) / 3000)
    )
    per_km = cable > 8000 * scale if scale else bool(energy and trench and cable > 150 * max(energy, trench))
    if per_km:
        fault = f"The cable prices, {min(prices):,.0f} {money.currency} and more a metre, look like prices per km."
        yield Doubt("cables", f'{fault} State the unit in the heading, as in "Price (EUR/km)", or name the currency.')
    cheap = energy < scale and cable > 60 * energy if scale else cable > 1000 * energy and not per_km
    if energy and cheap:
        fault = f"economics.energy_price_per_mwh is {energy:g}, which looks like a price per kWh"
        yield Doubt("economics.energy_price_per_mwh", f"{fault}: for that, write {1e3 * energy:g}.")
    if real and 0 < cable < energy / 100:
        fault = f"The cables cost at most {cable:g} a metre, beside an energy price of {energy:g} per MWh."
        yield Doubt("cables", f"{fault} Are they in thousands, or is the energy priced per GWh?")
    if trench > (20_000 * scale if scale and "currency" in money.model_fields_set else math.inf) or (
        real and trench > 100 * cable and trench > 1000
    ):
        fault = f"economics.trench_per_m is {trench:,.0f}, which looks like a price per km"
        yield Doubt("economics.trench_per_m", f"{fault}: for that, write {trench / 1e3:g}.")
    if real and len(prices) > 1 and (positive := min(price for price in prices if price)) < cable / 200:
        yield Doubt("cables", f"The cable prices run from {positive:g} to {cable:g} a metre. Are all in one unit?")
    if small := [node for node, cost in study.site.opening_cost.items() if real and 0 < cost < cable]:
        yield Doubt("site", f"Substation {listing(small)} costs less than a metre of cable. Is that in millions?")


def _further_prices(study: "Study") -> Iterator[Doubt]:
    money, priced = study.settings.economics, study.settings.failures.priced
    if priced and not money.energy_price_per_mwh:
        yield Doubt(
            "failures.priced", "Outages cost nothing at an energy price of 0. Give economics.energy_price_per_mwh."
        )
    if study.settings.limits.topology == "mixed" and not priced:
        yield Doubt("limits.topology", "With mixed feeders, a ring pays only if outages do. Add failures.priced: true.")
    if money.slack > 0.2:
        fault = f"economics.slack is {money.slack:g}, so {money.slack:.0%} more cable is bought"
        yield Doubt("economics.slack", f"{fault}. For {money.slack:g} %, write {money.slack / 100:g}.")
    cheapest = min(cable.cost_per_m for cable in study.cables)
    for name in ("link_cost", "feeder_cost", "branch_cost"):
        if 0 < getattr(money, name) < cheapest and cheapest > 1:
            yield Doubt(f"economics.{name}", f"economics.{name} is less than a metre of cable. Is it in thousands?")


def _running(study: "Study") -> Iterator[Doubt]:
    money = study.settings.economics
    if not money.energy_price_per_mwh:
        return
    usual = {
        "load_factor": (0.05, 0.9, "It is the mean current over the rated one, such as 0.45."),
        "years": (1, 100, "It is the farm's life, such as 25."),
        "discount_rate": (0, 0.3, "For 5 %, write 0.05."),
        "frequency_hz": (15, 70, "It is the grid's frequency, 50 or 60."),
        "hours_per_year": (7000, 8784, "These are not full-load hours, which the load factor covers."),
    }
    for name, (low, high, advice) in usual.items():
        own_hours = name in ("hours_per_year", "load_factor") and 1 in (money.load_factor, money.loss_factor)
        if not low <= getattr(money, name) <= high and not own_hours:
            yield Doubt(f"economics.{name}", f"economics.{name} is {getattr(money, name):g}. {advice}")
    mean, square = money.load_factor, money.loss_factor
    if square is not None and "load_factor" in money.model_fields_set and not 0.95 * mean**2 <= square <= 1.05 * mean:
        fault = (
            f"economics.loss_factor is {square:g}, but a load factor of {mean:g} allows only {mean**2:.3g} to {mean:g}."
        )
        yield Doubt("economics.loss_factor", f"{fault} Are they swapped?")


def _spacing(study: "Study") -> Iterator[Doubt]:
    site, keys = study.site, study.settings
    if not site.has_geometry or site.n_turbines < 2 or keys.siting.turbines == "free":
        return
    distances_m, nearest = spacings_m(site)
    usual_m, closest = float(np.median(distances_m)), int(distances_m.argmin())
    abstract = str(keys.crs).lower() == "local" or (not _electrical(study) and keys.limits.clearance_m < usual_m)
    if usual_m < 20 and not abstract:
        fault = (
            f"Neighbouring turbines are about {usual_m:.2g} m apart: the coordinates look like kilometres, not metres."
        )
        yield Doubt("site", f'{fault} Head them "x (km)" and "y (km)"; if they are metres, give crs: local.')
    elif usual_m > 8e3 and not (keys.max_isolation_m or abstract and not site.crs):
        slip = (
            "latitudes and longitudes look like kilometres, not degrees"
            if usual_m > 25e3 and site.crs
            else "coordinates look like centimetres or millimetres, not metres"
        )
        fault = f"Neighbouring turbines are about {usual_m / 1e3:,.0f} km apart: the {slip}."
        remedy = 'For kilometres, head them "x (km)" and "y (km)". If it is so, give max_isolation_m.'
        yield Doubt("site", f"{fault} {remedy}", usual_m > 50e3 and bool(site.crs) and site.n_turbines > 3)
    elif not abstract:
        rotor_m = study.power_curve.rotor_diameter_m if study.power_curve else 0
        if distances_m[closest] < max(rotor_m, min(50, usual_m / 10)):
            pair = listing([site.ids[closest], site.ids[nearest[closest]]])
            fault = f"The turbines {pair} are {distances_m[closest]:.3g} m apart, so their rotors would touch."
            yield Doubt("site", f"{fault} Is one listed twice, or is a unit wrong?")


def _heights(study: "Study") -> Iterator[Doubt]:
    site = study.site
    if site.z is None or study.terrain is not None or not site.has_geometry:
        return
    if (wrong := (abs(site.z) > 8900) | np.isin(site.z, (-999, -999.9)) & (np.median(site.z) > -500)).any():
        node = int(wrong.argmax())
        fault = f"The height z of {site.describe(node)} is {site.z[node]:g} m, which looks like a mark for a gap."
        yield Doubt("site", f"{fault} Give its height in metres.", bool(np.ptp(site.z) > 0))
        return
    distances_m, rows = cKDTree(site.xy).query(site.xy, 2)
    slopes = abs(site.z - site.z[rows[:, 1]]) / distances_m[:, 1]
    turbines, substations = site.z[: site.n_turbines], site.z[site.n_turbines :]
    if slopes.max() > 1:
        pair = listing([site.ids[node] for node in rows[slopes.argmax()]])
        yield Doubt("site", f"The ground between {pair} is steeper than 45°. Check their heights z, and the unit.")
    elif site.n_turbines > 2 and np.ptp(turbines) == 0 and turbines[0] - substations.max() >= 50:
        fault = f"All turbines have z = {turbines[0]:g} m, far above the substations. That looks like the hub height"
        yield Doubt("site", f"{fault}, but z is the ground's, and lengthens the cables.")


def _wind(study: "Study") -> Iterator[Doubt]:
    rose, curve, turbine = study.climate, study.power_curve, study.settings.turbine
    if rose is None or curve is None:
        return
    if amiss := height_fault(rose, curve, study.settings.wind):
        yield Doubt("wind.climate", *amiss)
    scale, shape = (float(np.average(values, weights=rose.frequency)) for values in (rose.scale_ms, rose.shape))
    mean = f"The mean wind is {rose.mean_speed_ms:.1f} m/s"
    stated = not isinstance(rose, BinnedRose)
    if stated and shape > 4.5 and scale < 4:
        fault = f"Weibull A (about {scale:.1f} m/s) and k (about {shape:.1f}) look swapped"
        yield Doubt("wind.climate", f"{fault}: the load factor would be near 0. Exchange their headings.", True)
    elif rose.mean_speed_ms < 4:
        yield Doubt("wind.climate", f"{mean}, too little for a wind farm. Is it at hub height, and in m/s?")
    elif rose.mean_speed_ms > 13:
        yield Doubt("wind.climate", f"{mean}. That looks like knots, mph or km/h: state the unit in the heading.")
    elif stated and not 1.1 < shape < 5:
        yield Doubt("wind.climate", f"Weibull k is about {shape:.1f}, where 1.5-3 is usual. Check its column.")
    w_per_m2 = 1e3 * curve.rated_kw / (math.pi * curve.rotor_diameter_m**2 / 4)
    if not 100 < w_per_m2 < 800:
        fault = f"A rotor of {curve.rotor_diameter_m:g} m with {curve.rated_kw:g} kW makes {w_per_m2:,.0f} W/m²"
        advice = "Is it the diameter in metres, not the radius or feet?"
        yield Doubt("wind.rotor_diameter_m", f"{fault}, where 200-500 is usual. {advice}")
    if (rated_ms := curve.speed_ms[np.argmax(curve.power_kw >= 0.98 * curve.rated_kw)]) > 26:
        yield Doubt("wind.power_curve", f"The power curve peaks at {rated_ms:g} m/s. Are its speeds in km/h or mph?")
    if turbine and abs(curve.rated_kw / 1e3 / turbine.rated_mw - 1) > 0.05:
        text = f"The power curve peaks at {curve.rated_kw:g} kW, and is taken as scaled to turbine.rated_mw"
        yield Doubt("wind.power_curve", f"{text}, {turbine.rated_mw:g} MW.")
