import numpy as np
import pytest
import rasterio
import rasterio.shutil
from pyproj import Transformer
from rasterio.transform import Affine

from wfkit.io.terrain import read_terrain
from wfkit.model import InputError, Site
from wfkit.routing.terrain import over_terrain

UTM = "EPSG:32637"
CENTRE = np.array([250_000.0, 4_030_000.0])
SITE = Site.from_xy(CENTRE + [(-700, 310), (405, 512)], CENTRE + (13, -600), UTM)


def plane(x, y):
    return 500 + 0.1 * (x - CENTRE[0]) - 0.05 * (y - CENTRE[1])


def write(path, crs, transform, shape, driver="GTiff", edit=lambda z: z, **options):
    column, row = np.meshgrid(np.arange(shape[1]) + 0.5, np.arange(shape[0]) + 0.5)
    x, y = (a * column + b * row + c for a, b, c in (transform[:3], transform[3:6]))
    z = plane(*(Transformer.from_crs(crs, UTM, always_xy=True).transform(x, y) if crs else (x, y)))
    with rasterio.open(path, "w", driver, *shape[::-1], 1, crs, transform, "float32", **options) as file:
        file.write(edit(z), 1)
    return path


NORTH_UP = Affine(30, 0, CENTRE[0] - 3000, 0, -30, CENTRE[1] + 3000)


@pytest.mark.parametrize(
    "name, driver, crs, transform",
    [
        ("own.tif", "GTiff", UTM, NORTH_UP),
        ("plain.asc", "AAIGrid", None, NORTH_UP),
        ("south_up.tif", "GTiff", UTM, Affine(30, 0, CENTRE[0] - 3000, 0, 20, CENTRE[1] - 2000)),
        ("turned.tif", "GTiff", UTM, Affine(24, 18, CENTRE[0] - 4200, 18, -24, CENTRE[1] + 600)),
        ("degrees.tif", "GTiff", "EPSG:4326", Affine(4e-4, 0, 36.17, 0, -4e-4, 36.42)),
    ],
)
def test_a_plane_is_read_in_any_grid(tmp_path, name, driver, crs, transform):
    terrain = read_terrain(write(tmp_path / name, crs, transform, (200, 200), driver), SITE)
    assert terrain.z == pytest.approx(plane(*np.meshgrid(terrain.x_m, terrain.y_m)), abs=0.01)
    true_m = np.linalg.norm(np.append(SITE.xy[0] - SITE.xy[2], plane(*SITE.xy[0]) - plane(*SITE.xy[2])))
    assert over_terrain(SITE, terrain).length_m[0, 2] == pytest.approx(true_m)


def test_an_srtm_tile_is_placed_by_its_name(tmp_path):
    northwards, eastwards = np.mgrid[1200:-1:-1, :1201]
    (eastwards + 2 * northwards).astype(">i2").tofile(tmp_path / "N36E036.hgt")
    lon, lat = Transformer.from_crs(UTM, "EPSG:4326", always_xy=True).transform(*SITE.xy.T)
    heights = read_terrain(tmp_path / "N36E036.hgt", SITE, cell_m=30).node_heights(SITE)
    assert heights == pytest.approx(1200 * (lon - 36) + 2400 * (lat - 36), abs=0.01)


def test_only_the_window_is_read_and_its_values_are_kept(tmp_path):
    z = np.random.default_rng(0).integers(0, 900, (512, 512)).astype("int16")
    transform = Affine(30, 0, CENTRE[0] - 1_500_000, 0, -30, CENTRE[1] + 1_500_000)
    options = {"tiled": True, "sparse_ok": True, "blockxsize": 2048, "blockysize": 2048, "compress": "lzw"}
    with rasterio.open(
        tmp_path / "huge.tif", "w", "GTiff", 10**5, 10**5, 1, UTM, transform, "int16", **options
    ) as file:
        file.write(z, 1, window=((49_750, 50_262), (49_750, 50_262)))
    terrain = read_terrain(tmp_path / "huge.tif", SITE, margin_m=300)
    assert terrain.cell_m == pytest.approx(30) and max(terrain.z.shape) < 60
    column, row = (terrain.x_m - CENTRE[0]) // 30 + 250, (CENTRE[1] - terrain.y_m) // 30 + 250
    assert terrain.z == pytest.approx(z[np.ix_(row.astype(int), column.astype(int))])


def test_scale_and_feet_are_applied(tmp_path):
    with rasterio.open(write(tmp_path / "dem.tif", UTM, NORTH_UP, (200, 200)), "r+") as file:
        file.scales, file.offsets, file.units = (2.0,), (10.0,), ("ft",)
    expected = 0.3048 * (2 * plane(*SITE.xy.T) + 10)
    assert read_terrain(tmp_path / "dem.tif", SITE).node_heights(SITE) == pytest.approx(expected)


def test_nodes_in_the_outermost_half_pixel_are_served(tmp_path):
    site = Site.from_xy([CENTRE + (-2999, 2999)], [CENTRE + (3000, -2995)], UTM)
    terrain = read_terrain(write(tmp_path / "dem.tif", UTM, NORTH_UP, (200, 200)), site)
    true_m = np.linalg.norm(np.append(site.xy[0] - site.xy[1], np.diff(plane(*site.xy.T))))
    assert over_terrain(site, terrain).length_m[0, 1] == pytest.approx(true_m, rel=1e-3)


@pytest.mark.parametrize("mark, options", [(0, {"nodata": 0}), (-9999, {}), (np.nan, {})])
def test_a_node_on_missing_data_is_named(tmp_path, mark, options):
    path = write(tmp_path / "dem.tif", UTM, NORTH_UP, (200, 200), edit=lambda z: np.where(z < 430, mark, z), **options)
    with pytest.raises(InputError, match='dem.tif: turbine "T1" .* missing data'):
        read_terrain(path, SITE)


def test_bad_files_and_settings_are_explained(tmp_path):
    path = write(tmp_path / "dem.tif", UTM, NORTH_UP, (110, 200))
    (tmp_path / "junk.tif").write_text("no raster")
    rasterio.shutil.copy(path, tmp_path / "pointer.tif", driver="VRT")
    for file, site, options, message in [
        (tmp_path / "pointer.tif", SITE, {}, "cannot be read as a DEM"),
        (path, SITE, {}, 'substation "S1" .* is off the DEM'),
        (path, Site.from_xy(SITE.xy[0], SITE.xy[1], UTM), {"cell_m": 0.01}, "Raise cell_m"),
        (path, SITE, {"margin_m": -1}, "margin_m is -1"),
        (tmp_path / "junk.tif", SITE, {}, "cannot be read as a DEM"),
        (tmp_path / "absent.tif", SITE, {}, "no such terrain file"),
    ]:
        with pytest.raises(InputError, match=message):
            read_terrain(file, site, **options)
