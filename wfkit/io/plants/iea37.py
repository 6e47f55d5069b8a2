"""The layout of a case study of IEA Wind Task 37. It has no substations."""

from collections.abc import Collection

import shapely

from wfkit.io.document import Key
from wfkit.io.gis.layer import Layer, Layers


def nodes(root: Key) -> Layers:
    """The turbines, in local metres. Case studies 1 and 2 list `xc` and `yc`, and the later ones list pairs."""
    position = root["definitions"]["position"]
    if position["units"].take("the unit of the positions").value not in (None, "m"):
        raise position["units"].error("must be m. Convert the positions to metres.")
    listed = position["items"]
    points: Collection
    if "xc" in listed:
        points = listed.lists(xc="x, in m", yc="y, in m").T
    else:
        points = list(map(Key.numbers, listed.take("x and y, in m").items()))
    if set(map(len, points)) != {2}:
        raise listed.error("must hold xc and yc, or a pair [x, y] for each turbine, as IEA Wind Task 37's layouts do.")
    return [Layer.of(root.file, shapely.points(points), None, {"kind": "turbine"})]
