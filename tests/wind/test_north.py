"""The wind counts from geographic north, whichever map a farm is drawn on."""

import numpy as np
import pandas as pd
import pytest
from farms import study
from pyproj import Geod, Transformer
from winds import ROSE, TURBINE

from wfkit import Site
from wfkit.wind import Winds, farm_energy, wake_field_ms

LOCAL_XY = np.array([(0, 0), (500, 130), (1000, 300), (150, 620), (700, 800), (-400, -500)], float)
PLACES = {
    "EPSG:32632": (11.8, 60),  # the edge of a UTM zone
    "EPSG:2051": (27.2, -30),  # westings and southings
    "EPSG:3347": (-123, 49),  # far from the central meridian
    "EPSG:5513": (15, 50),  # a mirror image
    "EPSG:3035": (6, 52),  # northing first
}


def placed(crs):
    """The local farm on the Earth, with its +y to the north."""
    starts = np.broadcast_to(PLACES[crs], LOCAL_XY.shape).T
    lon, lat, _ = Geod(ellps="WGS84").fwd(*starts, np.degrees(np.arctan2(*LOCAL_XY.T)), np.hypot(*LOCAL_XY.T))
    xy = np.column_stack(Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat))
    return Site.from_xy(xy[:-1], xy[-1:], crs)


@pytest.mark.parametrize("crs", PLACES)
def test_a_farm_makes_the_same_on_every_map(crs):
    site = placed(crs)
    for wind in (ROSE, Winds.steady(255, 9)):
        expected_kw = farm_energy(LOCAL_XY[:-1], TURBINE, wind).power_kw
        assert farm_energy(site, TURBINE, wind).power_kw == pytest.approx(expected_kw, rel=3e-3)
    behind_ms = wake_field_ms(site, site.xy[:2].mean(axis=0), TURBINE, 255, 9)
    assert behind_ms == pytest.approx(wake_field_ms(LOCAL_XY[:-1], (250, 65), TURBINE, 255, 9), rel=3e-3)


def test_a_study_turns_its_rose_once_unless_north_is_the_grids():
    site = placed("EPSG:2051")
    nodes = pd.DataFrame(site.xy, columns=["x", "y"]).assign(kind=["turbine"] * 5 + ["substation"])
    turned = study(nodes, crs="EPSG:2051", wind={"climate": ROSE, "power_curve": TURBINE})
    on_grid = turned.replace({"wind.north": "grid"})
    expected_kw = farm_energy(LOCAL_XY[:-1], TURBINE, ROSE).power_kw
    assert turned.energy.power_kw == pytest.approx(expected_kw, rel=1e-4)
    assert farm_energy(site, TURBINE, ROSE.on_plane(site)).power_kw == pytest.approx(expected_kw, rel=1e-4)
    assert on_grid.energy.power_kw.tolist() == farm_energy(site.xy[:-1], TURBINE, ROSE).power_kw.tolist()
    assert on_grid.energy.power_kw != pytest.approx(expected_kw, rel=1e-2)
