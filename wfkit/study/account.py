"""A study's account of its inputs, and the facts by which a user can tell that they were understood."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from itertools import groupby
from textwrap import indent
from typing import Any

import numpy as np
import pandas as pd
import shapely

from wfkit.io.account import Entry
from wfkit.io.gis.crs import WGS84, transform
from wfkit.model import Tariff
from wfkit.model.errors import counted
from wfkit.study.farm import Farm
from wfkit.study.plausibility import spacings_m
from wfkit.study.siting import TURBINE_KEYS


@dataclass(frozen=True, repr=False)
class Account:
    """Print it to see what was read.

    Attributes:
        entries: for each column, row, sheet, layer, feature and key, what it was taken as or why it was skipped.
        facts: counts, spacing, ratings, capacities and wind, as sentences by subject.
        defaults: by dotted key, each default that shapes the result.
    """

    entries: tuple[Entry, ...]
    facts: dict[str, str]
    defaults: dict[str, str] = field(default_factory=dict)

    @property
    def warnings(self) -> list[str]:
        """The entries that could change the result, as sentences."""
        return [str(entry) for entry in self.entries if entry.warning]

    def table(self) -> pd.DataFrame:
        """One row per entry: `key, where, what, fate, text, warning`."""
        return pd.DataFrame(map(asdict, self.entries), columns=list(Entry.__dataclass_fields__))

    def as_json(self) -> dict[str, Any]:
        """The warnings, entries, facts and defaults, as `summary.json` holds them."""
        return {"warnings": self.warnings, **asdict(self), "entries": list(map(asdict, self.entries))}

    def __repr__(self) -> str:
        lines = []
        read = [entry for entry in self.entries if entry.fate != "doubted"]
        for (key, where), entries in groupby(read, lambda entry: (entry.key, entry.where)):
            lines.append(": ".join(filter(None, (key, where))) or "the study")
            for entry in entries:
                text = entry.text.partition(" Say so in the study file:")[0]
                lead = "skipped: " if entry.fate == "skipped" else ""
                lines.append(f"  {entry.what or 'all of it'}: {lead}{text}")
        lines += ["", *(f"{subject}: {fact}" for subject, fact in self.facts.items()), ""]
        lines += ["Defaults that shape the result:", *(f"  {key}: {text}" for key, text in self.defaults.items()), ""]
        lines.append(f"{counted(len(self.warnings), 'warning')}:" if self.warnings else "No warnings.")
        return "\n".join([*lines, *(f"- {indent(warning, '  ').lstrip()}" for warning in self.warnings)])


def of_keys(study: Farm, values: Mapping[str, Any], file: str) -> Iterator[Entry]:
    """Which of the given keys count, and which have no effect on this study."""
    keys = study.settings
    idle = {
        "buffer_m": study.obstacles is None and "there are no obstacles.",
        "electrical.fault_clearing_s": not keys.electrical.fault_current_ka and "there is no fault_current_ka.",
        "electrical.conductor_temperature_c": not any(cable.resistance_ohm_per_km for cable in study.cables)
        and "the cables have no resistances.",
        **dict.fromkeys(TURBINE_KEYS, keys.siting.turbines == "fixed" and "siting.turbines is not free."),
        "siting.clearance_m": not keys.siting.moves and "nothing is free to move.",
        "earth_radius_m": not study.site.crs and "the site has no CRS.",
        "economics.load_factor": keys.economics.loss_factor is not None
        and not keys.failures.priced
        and "for losses, loss_factor holds.",
    }
    given = [
        f"{key}.{inner}" if inner else key
        for key, value in values.items()
        for inner in (value if isinstance(value, dict) else [""])
    ]
    yield Entry("", file, f"keys {', '.join(key for key in given if not idle.get(key))}", "used", "settings")
    yield from (Entry("", file, f"key {key}", "skipped", why) for key in given if (why := idle.get(key)))
    if study.terrain is not None and study.site.z is not None:
        yield Entry("site", "", "the heights z", "skipped", "the terrain gives the heights.")


def facts(study: Farm) -> Iterator[tuple[str, str]]:
    """Each subject of `Account.facts`, with its sentence."""
    site = study.site
    keys = study.settings
    yield "Nodes", f"{counted(site.n_turbines, 'turbine')} and {counted(site.n_substations, 'substation')}."
    if site.crs:
        lon, lat = transform(site.xy.mean(axis=0, keepdims=True), site.crs, WGS84)[0]
        place = f"{abs(lat):.2f}° {'S' if lat < 0 else 'N'}, {abs(lon):.2f}° {'W' if lon < 0 else 'E'}"
        yield "Place", f"near {place}, drawn in {site.crs}."
    elif site.has_geometry:
        yield "Place", "x and y are local metres, with no CRS."
    if site.has_geometry and site.n_turbines > 1 and study.area is None:
        least, usual, most = np.percentile(spacings_m(site)[0], [0, 50, 100])
        yield "Spacing", f"{usual:,.0f} m to the nearest turbine (median), from {least:,.0f} to {most:,.0f} m."
    if (heights := site.z if study.terrain is None else study.terrain.z) is not None:
        yield "Heights", f"from {np.nanmin(heights):,.0f} to {np.nanmax(heights):,.0f} m."
    if turbine := keys.turbine:
        ratings = Counter(site.rated_mw.get(node, turbine.rated_mw) for node in site.turbines)
        each = ", ".join(f"{count} × {mw:g} MW" for mw, count in sorted(ratings.items()))
        voltage = f", at {turbine.voltage_kv:g} kV" if turbine.voltage_kv else ""
        yield "Ratings", f"{each}; {sum(ratings.elements()):,.6g} MW in all{voltage}."
    money = keys.economics
    yield from _cables(Tariff(study.cables, turbine, money, electrical=keys.electrical))
    for name, zones in (("Boundary", study.boundary), ("Obstacles", study.obstacles)):
        if zones is not None:
            yield name, f"{counted(shapely.get_num_geometries(zones), 'shape')}, {zones.area / 1e6:,.3g} km²."
    if ground := study.ground:
        roads_km = ground.roads.length / 1e3 if ground.roads else 0
        parts = (counted(len(ground.zones), "zone"), counted(len(ground.crossings), "line"))
        yield "Ground", f"{parts[0]}, {roads_km:,.1f} km of roads, and {parts[1]} to cross."
    if trenches := study.trenches:
        most = counted(len(trenches.derating), "circuit")
        yield "Trenches", f"hold up to {most}; each further one adds {trenches.extra_circuit_share:.0%} of the price."
    if export := study.export:
        away_m = np.hypot(*(site.xy[site.n_turbines :] - export.grid_xy).T).min()
        if export.cables:
            built = f"is sized for its load from {counted(len(export.cables), 'type')}"
        else:
            built = f"costs {export.cost_per_m:,g} {money.currency}/m at any load, without losses"
            built += " (name a catalogue to size it)"
        yield "Export", f"the grid point is {away_m / 1e3:,.1f} km from the nearest substation; its cable {built}."
    if study.area is not None:
        yield (
            "Turbines",
            f"free to move in {study.area.area / 1e6:,.3g} km², {keys.siting.spacing_m:g} m apart or more.",
        )
    if keys.siting.substations == "free":
        yield "Substations", "free to move; their given positions are a first guess."
    if study.climate and (curve := study.power_curve):
        rotor = f"a rotor of {curve.rotor_diameter_m:g} m that peaks at {curve.rated_kw:,g} kW"
        yield "Wind", f"mean {study.climate.mean_speed_ms:.2f} m/s, on {rotor}."
    if money.energy_price_per_mwh and any(cable.ampacity_a for cable in study.cables):
        yield "Losses", f"priced at {money.energy_price_per_mwh:g} {money.currency}/MWh for {money.years:g} years."
    else:
        yield "Losses", "active losses are not priced."


def _cables(tariff: Tariff) -> Iterator[tuple[str, str]]:
    """For each cable: what it carries and costs, and the resistance that is priced where that is not the given one."""
    turbine = tariff.turbine
    for given, cable, capacity in zip(tariff.cables, tariff.installed, tariff.capacities, strict=True):
        fact = f"carries {counted(capacity, 'turbine')}"
        if turbine and cable.ampacity_a:
            derated = f", derated from {given.ampacity_a:g}" if cable.ampacity_a != given.ampacity_a else ""
            fact += f" of {turbine.rated_mw:g} MW ({cable.ampacity_a:g} A{derated})"
        fact += f", for {cable.cost_per_m * tariff.economics.cable_price_factor:,.6g} {tariff.economics.currency}/m."
        if cable.resistance_ohm_per_km != given.resistance_ohm_per_km:
            given_c = 20 if given.resistance_at_c is None else given.resistance_at_c
            fact += (
                f" {cable.resistance_ohm_per_km:.4g} ohm/km at {cable.resistance_at_c or given_c:g} °C, from "
                f"{given.resistance_ohm_per_km:g} {'for DC ' if given.resistance_is_dc else ''}at {given_c:g} °C, "
                f"{'for' if cable.conductor else 'taken as'} {cable.conductor or 'copper'}."
            )
            if given.resistance_is_dc and not given.section_mm2:
                fact += " The skin effect needs its section."
        why = tariff.ruled_out.get(cable.name)
        yield f'Cable "{cable.name}"', f"ruled out: {why}." if why else fact
