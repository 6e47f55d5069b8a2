"""The layout of a FLORIS input file. It has no substations."""

import math
import re

import numpy as np
import shapely

from wfkit.io import account
from wfkit.io.document import Key
from wfkit.io.gis.layer import Layer, Layers
from wfkit.nested import Fields


def nodes(root: Key) -> Layers:
    """The turbines, in local metres, with the ratings that their types show."""
    farm = root["farm"] or root
    points = shapely.points(*farm.lists(layout_x="x, in m", layout_y="y, in m"))

    # FLORIS lists one type for the whole farm, or one for each turbine.
    types = farm["turbine_type"]
    ratings_mw = list(map(_rated_mw, types.items()))
    names = sorted(set(map(type_name, types.items())))
    properties: Fields = {"kind": "turbine"}
    if len(ratings_mw) in (1, len(points)) and not math.isnan(sum(ratings_mw)):
        properties["rated_mw"] = np.resize(ratings_mw, len(points))
        types.take(f"rated_mw, from the types {account.listing(names)}")
    elif len(names) > 1:
        types.skip(
            f"its types ({account.listing(names)}) all get one rating. If they differ, list the turbines with a column "
            "rated_mw.",
            warn=True,
        )
    return [Layer.of(root.file, points, None, properties)]


def type_name(turbine: Key) -> str:
    """The name of an entry of `turbine_type`, which either is that name or writes the turbine out."""
    return str(turbine["turbine_type"] if isinstance(turbine.value, dict) else turbine)


def _rated_mw(turbine: Key) -> float:
    """From a name such as `iea_3p4MW`, or else the peak of a curve in kW. NaN if the type shows neither."""
    if size := re.search(r"(\d+(?:[.p]\d+)?)[_ ]?([mk])w", type_name(turbine).lower()):
        return float(size[1].replace("p", ".")) / (1e3 if size[2] == "k" else 1)
    if "power_thrust_table" in turbine and "thrust_coefficient" in turbine["power_thrust_table"]:
        return round(max(turbine["power_thrust_table"]["power"].numbers(), default=math.nan) / 1e3, 2)
    return math.nan
