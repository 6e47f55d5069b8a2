"""Where north lies in a site's plane.

Wind directions count from geographic north, but a map's +y axis points there only along its central meridian. The angle
between the two is the meridian convergence: up to 3° in a UTM zone, and 15° at the edge of a continental projection.
Some national grids also count westwards and southwards, and a few are mirror images of the ground.

One measurement covers all of these. A short step to the north and one to the east are projected into the
plane. A site's plane is close to true scale, so it keeps angles, and those two steps fix every other
direction.
"""

import numpy as np
from pyproj import Transformer

from wfkit.model import Site
from wfkit.model.base import Floats
from wfkit.wind.inputs import positions

STEP_DEG = 1e-4  # about 10 m


def plane_directions_deg(direction_deg: Floats, site: Site) -> Floats:
    """Directions from geographic north, as angles from the site's +y axis towards its +x axis.

    Args:
        direction_deg: clockwise from north, at the middle of the site.
        site: which must have a CRS.
    """
    to_plane = Transformer.from_crs("EPSG:4326", site.crs, always_xy=True).transform
    x, y = positions(site).mean(axis=0)
    lon, lat = to_plane(x, y, direction="INVERSE")
    # From the east to the middle, and on to the north. All three points go the same way into the plane, so that the
    # error of a change of datum cancels.
    steps = np.diff(to_plane([lon + STEP_DEG, lon, lon], [lat, lat, lat + STEP_DEG]))
    north_deg = np.degrees(np.arctan2(*steps[:, 1]))
    is_mirrored = np.linalg.det(steps) > 0  # On the ground, going west and then north is a turn to the right.
    return north_deg - direction_deg if is_mirrored else north_deg + direction_deg
