"""The shapes of a map with their properties, whatever the format, and how they get into a site's plane."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from wfkit.io import account
from wfkit.io.files import Part
from wfkit.io.gis.crs import WGS84, AnyCRS, axis_unit, transform
from wfkit.model import InputError, Site

MAX_FEATURES = 200_000
# An edge is straight in its own CRS and curved in the site's. In steps this long, it is followed within 5 cm.
EDGE_STEP_M = 1200.0
MAX_EDGE_STEPS = 200_000
EARTH_RADIUS_M = 6.37e6
ON_SITE_M = 20e3  # A layer without a CRS is taken to be in the site's plane if it then comes this near.

Feature = tuple[shapely.Geometry | None, dict]  # A shape and its properties.


@dataclass(eq=False)
class Layer(Part):
    """Shapes with a row of properties each.

    Attributes:
        shapes: an array, with None for a feature that has no shape.
        crs: the horizontal CRS of the shapes, or None where the file states none.
        full_crs: the CRS as the file states it, with any vertical axis.
    """

    shapes: np.ndarray
    properties: pd.DataFrame
    crs: AnyCRS
    full_crs: Any = None

    @classmethod
    def of(cls, where: str, shapes: Any, crs: AnyCRS, properties: Any = None, title: str = "", **more: Any) -> Self:
        """A layer whose `properties` are a dict for each shape, or a dict of columns. `more` are its other fields."""
        properties = pd.DataFrame(properties, range(len(shapes)), dtype=object)
        return cls(where, title, np.array(shapes, dtype=object), properties, crs, **more)

    @classmethod
    def in_degrees(cls, where: str, features: list[Feature], **more: Any) -> Self:
        """The layer of features in WGS84. `more` are its other fields."""
        check_count(len(features), where)
        return cls.of(where, [shape for shape, _ in features], CRS(WGS84), [own for _, own in features], **more)

    def skip_as_hidden(self) -> None:
        """Only KML hides anything."""
        reason = "hidden. If they count, tick them in Google Earth and save the file again."
        account.skipped(self.where, f"placemarks {account.listing(self.properties['name'])}", reason, warn=True)

    def on_site(self, site: Site, crs: AnyCRS, follow_edges: bool = True) -> np.ndarray:
        """The shapes in the site's plane.

        Args:
            site: whose plane is wanted.
            crs: holds if the layer states none.
            follow_edges: whether long edges get more corners, so that they keep their course in the other CRS.
        """
        own = self.crs or crs
        flat = shapely.force_2d(self.shapes)
        if site.crs is None:
            points = shapely.get_coordinates(flat)
            if own and own.is_geographic and len(points) > 1 and np.ptp(points, axis=0).max() < 1:
                raise InputError(f"{self.where} is in degrees, but the site has no CRS. Give the study a crs.")
            return flat
        if own is None:
            distances_m = shapely.multipoints(site.xy).envelope.distance(shapely.envelope(flat))
            if len(flat) and not any(distances_m < ON_SITE_M):
                raise InputError(f"{self.where} states no CRS and does not lie on the site. Give the study its crs.")
            return flat
        if follow_edges and not own.equals(site.crs, ignore_axis_order=True):
            step = EDGE_STEP_M / axis_unit(own) / (EARTH_RADIUS_M if own.is_geographic else 1)
            sound = (shapely.length(flat) > step) & shapely.is_valid(flat)
            step = max(step, shapely.length(flat[sound]).sum() / MAX_EDGE_STEPS)
            flat[sound] = shapely.segmentize(flat[sound], step)
        return shapely.transform(flat, lambda xy: transform(xy, own, site.crs))


Layers = list[Layer]


def check_count(count: int, where: str) -> None:
    """Refuse that many features in the file or layer `where`, if they are beyond the limit."""
    if count > MAX_FEATURES:
        raise InputError(f"{where} has {count:,} features; the limit is {MAX_FEATURES:,}. Clip it to the site.")
