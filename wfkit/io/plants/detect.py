"""The layers of any source that is no plain table: a map, or a file of windIO, OptiWindNet, FLORIS or IEA Task 37."""

from typing import Any

from wfkit.io.document import is_yaml, open_document
from wfkit.io.files import File
from wfkit.io.gis.layer import Layers
from wfkit.io.gis.layers import is_gis, read_layers
from wfkit.io.plants import floris, iea37, optiwindnet, windio


def layers_of(source: Any, wanted: str | None) -> Layers | None:
    """The layers of a map or a plant file, or None if the source is a plain table.

    Args:
        source: a file's path, or a frame.
        wanted: which part of a plant file: `nodes`, `links` or `boundary`, and otherwise its obstacles. A map gives
            all of its layers.
    """
    if not is_yaml(source):
        return read_layers(source) if is_gis(source) else None
    file = File.at(source)
    root = open_document(file)
    if wanted == "links":
        return [windio.links(root, file)]  # The other plant files hold none.
    if "TURBINES" in root:
        return optiwindnet.nodes(root) if wanted == "nodes" else optiwindnet.zones(root, wanted == "boundary")
    if wanted != "nodes":
        return windio.zones(root, "boundaries" if wanted == "boundary" else "exclusions")
    if "definitions" in root:
        return iea37.nodes(root)
    if "layout_x" in root or ("farm" in root and "layout_x" in root["farm"]):
        return floris.nodes(root)
    return windio.nodes(root, file.part)
