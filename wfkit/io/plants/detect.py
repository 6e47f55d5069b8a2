"""Tell the YAML files of windIO, OptiWindNet, FLORIS and IEA Wind Task 37 apart, and read each with its own module."""

from typing import Any

from wfkit.io.document import open_document
from wfkit.io.files import File
from wfkit.io.gis.layers import Layer
from wfkit.io.plants import floris, iea37, optiwindnet, windio


def plant_nodes(source: Any) -> list[Layer]:
    """The layers of points in the plant file at the path `source`: the turbines, then any substations."""
    root = open_document(source)
    if "TURBINES" in root:
        return optiwindnet.nodes(root)
    if "definitions" in root:
        return iea37.nodes(root)
    if "layout_x" in root or ("farm" in root and "layout_x" in root["farm"]):
        return floris.nodes(root)
    return windio.nodes(root, File.at(source).part)


def plant_zones(source: Any, role: str | None) -> list[Layer]:
    """The layers of a plant file's boundary if `role` is "boundary", and otherwise those of its obstacles."""
    root = open_document(source)
    if "TURBINES" in root:
        return optiwindnet.zones(root, "EXTENTS" if role == "boundary" else "OBSTACLES")
    return windio.zones(root, "boundaries" if role == "boundary" else "exclusions")


def plant_links(source: Any) -> Layer:
    """The cables of a windIO file, as a layer of lines. The other plant files hold none."""
    return windio.links(open_document(source), File.at(source))
