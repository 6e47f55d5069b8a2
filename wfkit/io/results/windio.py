"""Write a layout as a windIO wind farm."""

import warnings
from typing import Any

import numpy as np
import yaml
from pyproj import CRS

from wfkit.io.plants.windio import OWN_NUMBERING
from wfkit.io.results.schedule import cable_prices
from wfkit.model import Layout
from wfkit.model.base import Floats
from wfkit.nested import Fields


def windio_text(layout: Layout, name: str) -> str:
    """A windIO 2 wind farm. It has no place for the substations' ids, a route's bends or which link is open.

    Args:
        layout: one with links.
        name: the farm's.

    Returns:
        The text of `windio.yaml`.
    """
    site = layout.site
    tariff = layout.tariff
    count = site.n_turbines
    crs = {"crs": _crs_text(site.crs)} if site.crs else {}
    currency = tariff.economics.currency
    prices = cable_prices(layout)
    in_usd = currency.strip().upper() in ("USD", "US$")

    points = site.xy if site.z is None else np.column_stack([site.xy, site.z])

    def coordinates(points: Floats) -> Fields:
        return {"coordinates": dict(zip("xyz", points.T.tolist(), strict=False)) | crs}

    ends = np.where(layout.ends < count, layout.ends, count - 1 - layout.ends)
    document = {
        "name": name,
        "layouts": [coordinates(points[:count]) | {"turbine_identifiers": list(site.turbines)}],
        "electrical_substations": [{"electrical_substation": coordinates(point)} for point in points[count:, None]],
        "electrical_collection_array": {
            "edges": np.column_stack([ends, layout.cable_indices]).tolist(),
            "cables": {
                "cable_type": [cable.name for cable in tariff.cables],
                "cross_section": [cable.section_mm2 for cable in tariff.cables],
                "capacity": (tariff.capacities // tariff.units_per_turbine).tolist(),
                "cost": prices if in_usd else [None] * len(prices),
            },
        },
    }
    note = OWN_NUMBERING + "# A cable's capacity is in turbines. windIO defines its cost in USD per metre.\n"
    if not in_usd:
        note += f"# The costs are left out, since the study's are in {currency!r} per metre: {prices}\n"
    return note + yaml.dump(document, Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True)


def _crs_text(crs: str) -> str:
    """The PROJ string that windIO asks for, unless it drops the datum: then the code or WKT, which PROJ reads too."""
    with warnings.catch_warnings(action="ignore"):  # pyproj warns of that very loss.
        text = CRS(crs).to_proj4()
    return text if text and CRS(text).equals(crs, ignore_axis_order=True) else crs


class _Dumper(yaml.SafeDumper):
    """Quotes all text that starts like a number, since YAML 1.2 reads `08` and `1e3` as numbers where 1.1 does not."""

    def represent_data(self, data: Any) -> yaml.Node:
        if isinstance(data, str) and data[:1] in "0123456789+-.":
            return self.represent_scalar("tag:yaml.org,2002:str", data, "'")
        return super().represent_data(data)
