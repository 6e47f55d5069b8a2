"""Read the part of a digital elevation model (DEM) that a site needs.

A DEM may be huge, and in any CRS. So a square grid is laid over the site in the site's own plane, each of its points is
taken into the DEM's pixels, and only the window that holds those pixels is read and interpolated.
"""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import rasterio
from pyproj import CRS, Transformer
from rasterio.enums import Resampling
from rasterio.windows import Window

from wfkit.io import account
from wfkit.io.files import File, refusing
from wfkit.io.terrain.height_band import HeightBand
from wfkit.model import InputError, Site
from wfkit.model.base import Bools, Floats
from wfkit.model.errors import require_positive
from wfkit.model.terrain import Terrain, bilinear

# Formats that hold their own heights. Others, such as VRT, can send the reader to any file or address.
DRIVERS = ["GTiff", "SRTMHGT", "AAIGrid", "DTED", "USGSDEM", "EHdr", "XYZ"]
USUAL_POINTS = 1_000_000
MAX_POINTS = 6_000_000
MAX_READ_PIXELS = 25_000_000


@account.reading()
def read_terrain(
    path: str | Path, site: Site, *, cell_m: float | None = None, margin_m: float | None = None
) -> Terrain:
    """The ground round a site, resampled bilinearly into the site's plane, from a GeoTIFF, .hgt or ASCII grid.

    Where the site or the file has no CRS, the file is taken to be in the site's coordinates. A band may be
    named after the file, as in `dem.tif#2`.

    Args:
        path: the DEM's file.
        site: whose nodes the ground must cover.
        cell_m: the grid's spacing. By default the file's own, or the least multiple of it that keeps the grid to
            about a million points.
        margin_m: how far beyond the outermost nodes routes may go. By default half the site's longer side, and at
            least 1 km.

    Returns:
        Heights in metres on a square grid, with NaN where the DEM has none.
    """
    require_positive(cell_m=cell_m, margin_m=margin_m)
    site.require_geometry("it cannot be placed on terrain")
    file = File.at(path, limit_mb=math.inf, kind="terrain file")
    with (
        refusing(
            f"{file.name} cannot be read as a DEM (…). Give a GeoTIFF, an ASCII grid, or an SRTM tile under its own "
            "name, such as N36E036.hgt."
        ),
        rasterio.Env(GTIFF_REPORT_COMPD_CS=True),
        rasterio.DatasetReader(str(file.path.resolve()), driver=DRIVERS) as source,
    ):
        account.current().files.extend(map(Path, source.files))
        terrain = _resample(_Raster(source, site, file), site, cell_m, margin_m)
    terrain.node_heights(site, file.name)
    rows, columns = terrain.z.shape
    account.used(
        file.name,
        "the part round the site",
        f"a grid of {columns} × {rows} points, {terrain.cell_m:.4g} m apart, from {np.nanmin(terrain.z):.0f} to "
        f"{np.nanmax(terrain.z):.0f} m high",
    )
    return terrain


class _Raster:
    """An open DEM, addressed by positions in the site's plane. Pixels count from the outer corner of the first."""

    def __init__(self, source: rasterio.DatasetReader, site: Site, file: File) -> None:
        self.name = name = file.name
        if min(source.shape) < 2 or source.count == 0:
            raise InputError(f"{name} holds no grid of heights. Give a DEM of at least 2 × 2 pixels.")
        self.source = source
        self.band = HeightBand(source, file)
        if not 1e-30 < abs(source.transform.determinant) < 1e30 or not all(np.isfinite(source.transform)):
            raise InputError(f"{name} gives its pixels no usable size or position. Export it again.")
        if source.transform.is_identity:
            account.doubt(name, "it has no position, so its pixels are taken as 1 m wide from (0, 0). Georeference it.")
        self.size = np.flip(source.shape)  # columns and rows

        self._to_dem = Transformer.from_pipeline("+proj=noop")  # from the site's plane to the DEM's CRS
        own = CRS(source.crs) if source.crs else None
        if site.crs and own and not own.is_engineering:
            account.used(name, "coordinates", own.name)
            self._to_dem = Transformer.from_crs(site.crs, own, always_xy=True)
        else:
            unit = own.axis_info[0].unit_name if own and own.axis_info else "metre"
            metric = unit.lower().startswith(("met", "unknown"))
            text = f"the site's own, as the {'site' if own and not site.crs else 'file'} has no CRS"
            if not metric:
                text += f". But the file's unit is the {unit}, and the site's the metre. Give its crs."
            account.used(name, "coordinates", text, warn=not metric)

    def pixels(self, xy: Floats) -> Floats:
        """The column and row, with fractions, of each position in the site's plane. They may be infinite or NaN."""
        return _mapped(~self.source.transform, *self._to_dem.transform(*xy.T)).T

    def positions(self, pixels: Floats) -> Floats:
        """The inverse of `pixels`."""
        x, y = _mapped(self.source.transform, *pixels.T)
        return np.transpose(self._to_dem.transform(x, y, direction="INVERSE"))

    def covers(self, pixels: Floats) -> Bools:
        """Per pixel, whether it is within the DEM."""
        return np.all((pixels >= 0) & (pixels <= self.size), axis=-1)

    def heights(self, pixels: Floats) -> Floats:
        """The heights in metres at those pixels. Only their window is read, and that thinned out if it is huge."""
        # The window starts at the pixel `first` and has `span` pixels each way, of which `kept` are read.
        centred = np.clip(pixels - 0.5, -1, self.size)
        first = np.clip(np.floor(centred.min(axis=0)), 0, self.size - 2).astype(int)
        span = np.clip(np.ceil(centred.max(axis=0)) + 1, first + 2, self.size).astype(int) - first
        kept = np.maximum(span // math.ceil(math.sqrt(span.prod() / MAX_READ_PIXELS)), 2)

        read = partial(
            self.source.read,
            self.band.index,
            window=Window(*first, *span),
            out_shape=tuple(kept[::-1]),
            masked=True,
            out_dtype=float,
        )
        values = read().filled(np.nan)
        z = self.band.metres(values)
        if any(kept < span) and np.all(np.isnan(z) == np.isnan(values)):  # A mean would smear undeclared marks.
            z = self.band.metres(read(resampling=Resampling.bilinear).filled(np.nan))
        return bilinear(z, *((centred - first + 0.5) * (kept / span) - 0.5).T)


def _mapped(affine: rasterio.Affine, x: Floats, y: Floats) -> Floats:
    """By hand, since the operator for this differs between versions of `affine`."""
    return np.array([a * x + b * y + c for a, b, c in (affine[:3], affine[3:6])])


def _resample(raster: _Raster, site: Site, cell_m: float | None, margin_m: float | None) -> Terrain:
    """The grid that covers the site and its margin, in cells of `cell_m`."""
    nodes = raster.pixels(site.xy)
    for node in np.flatnonzero(~raster.covers(nodes)).tolist():
        left, bottom, right, top = raster.source.bounds
        x, y = site.xy[node]
        raise InputError(
            f"{raster.name}: {site.describe(node)} at ({x:.0f}, {y:.0f}) in {site.crs or 'local metres'} is off the "
            f"DEM, which spans x {left:.8g} to {right:.8g} and y {bottom:.8g} to {top:.8g} in "
            f"{raster.source.crs or 'no stated CRS'}. Check the site's crs, or use a DEM that covers it."
        )

    # The grid passes through a pixel's centre, so a DEM in the site's own CRS keeps its values.
    anchor, *neighbours = raster.positions(np.floor(nodes[0]) + [[0.5, 0.5], [1.5, 0.5], [0.5, 1.5]])
    own_m = float(np.linalg.norm(neighbours - anchor, axis=1).min())
    if not 1e-4 < own_m < 1e6:
        raise InputError(f"{raster.name} has pixels of {own_m:g} m at the site. Check its CRS, and export it again.")

    # The window is the site with its margin, cut to the DEM.
    margin_m = margin_m or max(1000, *np.ptp(site.xy, axis=0) / 2)
    low = site.xy.min(axis=0) - margin_m
    high = site.xy.max(axis=0) + margin_m
    in_pixels = np.clip(_box_of(raster.pixels, low, high), 0, raster.size)
    lowest, highest = _box_of(raster.positions, *in_pixels)
    low = np.fmax(low, lowest)
    high = np.fmin(high, highest)
    cell_m = cell_m or own_m * max(1, math.ceil(math.sqrt(math.prod(high - low) / USUAL_POINTS) / own_m))

    # In cells from the anchor, the grid lies within the window, but always reaches round the nodes.
    node_cells = (site.xy - anchor) / cell_m
    first = np.floor(np.minimum(np.ceil((low - anchor) / cell_m), node_cells.min(axis=0) + 1e-9))
    last = np.ceil(np.maximum(np.floor((high - anchor) / cell_m), node_cells.max(axis=0) - 1e-9))
    counts = np.maximum(last - first + 1, 2)
    if counts.prod() > MAX_POINTS:
        raise InputError(
            f"{raster.name}: cell_m={cell_m:g} makes a grid of {counts.prod():,.0f} points; the limit is "
            f"{MAX_POINTS:,}. Raise cell_m or lower margin_m."
        )

    origin = anchor + first * cell_m
    pixels = raster.pixels(origin + cell_m * np.dstack(np.meshgrid(*map(np.arange, counts))))
    wanted = raster.covers(pixels)
    for column, row in np.clip(node_cells - first, 0, counts - 2).astype(int):
        # A node at the DEM's very edge needs a whole cell, and a way out of it.
        wanted[max(row - 1, 0) : row + 3, max(column - 1, 0) : column + 3] = True
    z = np.full(wanted.shape, np.nan)
    z[wanted] = raster.heights(pixels[wanted])
    return Terrain(z, tuple(origin.tolist()), cell_m)


def _box_of(mapping: Callable[[Floats], Floats], low: Floats, high: Floats) -> list[Floats]:
    """The lower left and the upper right of where the corners of a box are mapped to."""
    corners = mapping(np.where([[0, 0], [0, 1], [1, 0], [1, 1]], high, low))
    return [corners.min(axis=0), corners.max(axis=0)]
