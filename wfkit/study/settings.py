"""The keys of a study, each declared once. Those of `turbine`, `economics` and `limits` are in `wfkit.model`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import AfterValidator, BeforeValidator, Field, model_validator
from shapely.geometry.base import BaseGeometry

from wfkit.io.gis.tiles import check_tiles
from wfkit.io.tables.directions import Directions
from wfkit.model import Economics, Electrical, Failures, InputError, Layout, Limits, Site, Trenches, Turbine
from wfkit.model.base import ANY_CASE, Settings, key
from wfkit.model.terrain import Terrain
from wfkit.nested import Fields
from wfkit.wind import Jensen, Shear, TurbineCurves, WindRose
from wfkit.wind.wakes import Wake

# The parts of a study that lie in the site's plane, and so change with it.
IN_THE_PLANE = "site area boundary obstacles start terrain dear_ground zones roads crossings energy routes"


def _source(value: Any, loaded: tuple[type, ...]) -> Any:
    """A file, a table, the directions for either, or an input that is of one of the `loaded` classes."""
    if isinstance(value, Mapping):
        value = Directions.model_validate(value)
        _source(value.file, loaded)
    elif not isinstance(value, (str, Path, pd.DataFrame, *loaded)) or (isinstance(value, str) and not value):
        raise ValueError("it must name a file")
    return value


def _file_or(*loaded: type) -> AfterValidator:
    return AfterValidator(lambda value: _source(value, loaded))


def _short_for(name: str) -> BeforeValidator:
    return BeforeValidator(lambda value: value if isinstance(value, Mapping) else {name: value})


def site_in_full(site: Any) -> Any:
    """Directions that stand right under `site` are those of its `turbines`."""
    if not isinstance(site, Mapping) or "file" not in site or "turbines" in site:
        return site
    turbines = dict(site)
    beside = {"substations": turbines.pop("substations")} if "substations" in site else {}
    return {"turbines": turbines} | beside


File = Annotated[Any, _file_or()]
FileOrList = Annotated[Any, _file_or(list)]


class SiteFiles(Settings):
    turbines: Annotated[Any, _file_or(Site)] = key(
        None, "The turbines, perhaps with the substations. Needed unless they are free."
    )
    substations: File = key(None, "The substations, if they have a file of their own")


class TerrainKeys(Settings):
    """The arguments of `read_terrain` and `over_terrain`."""

    file: Annotated[Any, _file_or(Terrain)] = key(
        ..., "A DEM in any CRS: GeoTIFF, SRTM `.hgt` or ASCII grid", affects="terrain"
    )
    cell_m: float | None = key(
        None, "The routing grid's spacing. Without it, the DEM's, coarsened if large.", "m", gt=0, affects="terrain"
    )
    margin_m: float | None = key(
        None, "How far routes may go beyond the nodes. Without it, by the site's size.", "m", gt=0, affects="terrain"
    )
    max_slope_deg: float | None = key(None, "Cables keep out of steeper cells", "°", gt=0, le=90)
    method: Annotated[Literal["any_angle", "grid"], ANY_CASE] = key(
        "any_angle", "Routes at any angle, or in steps between neighbouring points"
    )
    dear_ground: FileOrList = key(
        None, "Polygons whose property `factor` multiplies the price of a metre", affects="dear_ground"
    )


class Circle(Settings):
    """In the study's `crs`, or in WGS84."""

    x: float | None = None
    y: float | None = None
    lat: float | None = Field(default=None, ge=-90, le=90)
    lon: float | None = Field(default=None, ge=-360, le=360)
    radius_m: float = Field(gt=0)


def _zone(value: Any) -> Any:
    if not isinstance(value, Mapping) or "file" in value:
        return _source(value, (BaseGeometry,))
    if set(value) not in ({"x", "y", "radius_m"}, {"lat", "lon", "radius_m"}):
        raise ValueError("a circle has the keys x, y and radius_m, or lat, lon and radius_m")
    return Circle.model_validate(value)


_ONE_OR_A_LIST = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
Zones = Annotated[tuple[Annotated[Any, AfterValidator(_zone)], ...], _ONE_OR_A_LIST]
Layers = Annotated[tuple[Annotated[Any, _file_or(list, BaseGeometry)], ...], _ONE_OR_A_LIST]


class GroundKeys(Settings):
    """The arguments of `Ground`. Each layer is one file or a list. In Python, the list may hold what `Ground` takes."""

    zones: Layers = key((), "Polygons whose property `trench_per_m` replaces `economics.trench_per_m`", affects="zones")
    roads: Layers = key((), "Lines, from a GIS file or an OpenStreetMap export", affects="roads")
    road_trench_per_m: float | None = key(
        None, "The trench along a road. Without it, that of the ground there.", "{currency}/m", ge=0
    )
    keep_to_roads: bool = key(False, "Cables must follow the roads. A node off them has a spur to the nearest.")
    crossings: Layers = key((), "Lines whose property `cost` is paid by each trench that crosses", affects="crossings")


class Hubs(Settings):
    turbines: tuple[str, ...] = key(..., "Their ids", min_length=1)
    height_m: float = key(..., "Of their hubs", "m", gt=0)


def _specific(wake: Wake) -> Wake:
    try:
        return wake.specific()
    except InputError as error:
        raise ValueError(str(error).partition(": ")[2].rstrip(".")) from None


class Wind(Settings):
    """A wind climate at hub height, and the turbine that stands in it."""

    climate: Annotated[Any, _file_or(WindRose)] = key(
        ..., "A sector table, a frequency table or a time series", affects="climate"
    )
    power_curve: Annotated[Any, _file_or(TurbineCurves)] = key(
        ..., "Power and thrust by wind speed, for all turbines, scaled to their ratings", affects="power_curve"
    )
    rotor_diameter_m: float | None = key(None, "Unless the curve's file states it", "m", gt=0, affects="power_curve")
    sectors: int = key(12, "For fitting a time series", ge=1, le=360, affects="climate")
    wake: Annotated[Wake, _short_for("model"), AfterValidator(_specific)] = key(Jensen(), "The wake model")
    north: Annotated[Literal["geographic", "grid"], ANY_CASE] = key(
        "geographic", "What the directions count from. `grid` is the +y axis of the site's plane.", affects="climate"
    )
    at_hub_height: bool = key(False, "Ignore the height that the climate's file states", affects="climate")
    hub_height_m: float | None = key(None, "Needed with `shear`, and if the climate's file states a height", "m", gt=0)
    other_hubs: tuple[Hubs, ...] = key((), "A list, as in `[{turbines: [T1, T3], height_m: 110}]`")
    shear: Shear | None = key(None, "Takes the climate to the hubs. Without it, the climate is at hub height.")

    @model_validator(mode="after")
    def _has_heights(self) -> Self:
        if self.hub_height_m is None and (self.shear or self.other_hubs):
            raise ValueError("shear and other_hubs need hub_height_m")
        return self

    def heights_m(self, site: Site) -> list[float] | None:
        """Per turbine."""
        if self.hub_height_m is None:
            return None
        own: dict[int, float] = {}
        for number, group in enumerate(self.other_hubs):
            for node in group.turbines:
                where = f"wind.other_hubs.{number}.turbines"
                if (row := site.index(node, where)) >= site.n_turbines or row in own:
                    raise InputError(f'{where}: "{node}" is no turbine, or has a height already. Remove it there.')
                own[row] = group.height_m
        return [own.get(row, self.hub_height_m) for row in range(site.n_turbines)]


class ExportKeys(Settings):
    """The grid point, and the cable to it."""

    x: float | None = key(None, "Of the grid point, in the study's `crs`", "m", affects="terrain routes")
    y: float | None = key(None, "Likewise", "m", affects="terrain routes")
    lat: float | None = key(
        None, "Of the grid point, in place of x and y", "°", ge=-90, le=90, affects="terrain routes"
    )
    lon: float | None = key(None, "Likewise", "°", ge=-360, le=360, affects="terrain routes")
    cost_per_m: float = key(0.0, "Of each circuit, on top of the price in `cables`", "{currency}/m", ge=0)
    cables: FileOrList = key(
        None, "A catalogue. Without it, one circuit carries any load and loses nothing.", affects="export_cables"
    )
    voltage_kv: float | None = key(None, "Between phases. Electrical `cables` need it.", "kV", gt=0)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        given = {name for name in ("x", "y", "lat", "lon") if getattr(self, name) is not None}
        if given not in ({"x", "y"}, {"lat", "lon"}):
            raise ValueError("the grid point needs x and y, or lat and lon")
        if self.cables is None and "cost_per_m" not in self.model_fields_set:
            raise ValueError("it needs cost_per_m, or a catalogue under cables")
        if self.cables is None and self.voltage_kv is not None:
            raise ValueError("voltage_kv sizes the cable from a catalogue, so name one under cables")
        return self


Freedom = Annotated[Literal["fixed", "free"], ANY_CASE]


class Siting(Settings):
    """What may move, and the way to the grid."""

    substations: Freedom = key("fixed", "If free, they move to where the farm costs least, from a first guess")
    turbines: Freedom = key(
        "fixed", "If free, they move to where energy costs least. It needs `wind`.", affects=IN_THE_PLANE
    )
    count: int | None = key(
        None, "Of free turbines. Without it, as many as the site lists.", ge=1, affects=IN_THE_PLANE
    )
    spacing_m: float | None = key(None, "The least distance between free turbines", "m", ge=1)
    area: Zones = key(
        (), "Where free turbines may stand, if not in all of `boundary`. Cables may leave it.", affects="area"
    )
    setback_m: float = key(0.0, "From a free turbine to the area's edge and to obstacles", "m", ge=0)
    turbine_cost: float | None = key(
        None,
        "The present value of one turbine, with foundation and upkeep. Without it, 4 million per MW.",
        "{currency}",
        ge=0,
    )
    clearance_m: float = key(100.0, "Between a turbine and a substation, if either is free", "m", ge=1)
    export: ExportKeys | None = key(None, "A cable from each substation in use to the grid, sized for its load")

    @property
    def moves(self) -> bool:
        return "free" in (self.substations, self.turbines)


class Range(Settings):
    """What an uncertain key may turn out to be: uniform from `low` to `high`, or triangular with a peak at `likely`."""

    low: float
    high: float
    likely: float | None = None

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if not self.low <= (self.high if self.likely is None else self.likely) <= self.high:
            raise ValueError("low, likely and high must be in that order")
        return self


class StudySettings(Settings):
    """The study file. In Python, an input may be loaded already."""

    format: int = key(2, "The version of this format. A study that says 1 keeps the defaults of format 1.", ge=1, le=2)
    name: str | None = key(None, "The report's title. Without it, the file's name.")
    site: Annotated[SiteFiles, _short_for("turbines"), BeforeValidator(site_in_full)] = key(
        SiteFiles(),
        "One file, or two, unless `siting` frees all nodes. It may rate turbines, and price and limit substations.",
        affects=IN_THE_PLANE,
    )
    crs: str | None = key(
        None,
        "Of every file that states none, as in `EPSG:32632`. Without it, x and y are local; `local` insists on that.",
        affects=IN_THE_PLANE,
    )
    earth_radius_m: float | None = key(
        None, "Measure on this sphere, not on the WGS84 ellipsoid", "m", ge=6e6, le=7e6, affects="routes"
    )
    max_isolation_m: float | None = key(
        None, "A node farther than this from all others is refused as a typing error", "m", gt=0, affects=IN_THE_PLANE
    )
    boundary: Zones = key((), "Polygons that cables stay inside", affects="boundary routes")
    obstacles: Zones = key((), "Zones that cables stay out of", affects="obstacles routes")
    buffer_m: float = key(
        0.0, "Kept from obstacles. Points and lines need it, or their own `radius_m`.", "m", ge=0, affects="routes"
    )
    terrain: Annotated[TerrainKeys, _short_for("file")] | None = key(
        None, "A DEM, whose heights replace the site's `z`", affects="routes"
    )
    ground: GroundKeys = key(GroundKeys(), "What the trench costs where, with or without a DEM")
    trenches: Annotated[Trenches, _short_for("shared")] | None = key(
        None, "How circuits share a trench. Without it, each link digs its own. The defaults are illustrative."
    )
    cables: FileOrList = key(..., "A catalogue or a price list", affects="cables")
    turbine: Turbine | None = key(None, "Needed for electrical cables, and for the losses from faults")
    electrical: Electrical = key(Electrical(), "Derating, the conductors' temperature and the fault current")
    economics: Economics = key(Economics(), "Prices and running conditions")
    wind: Wind | None = key(None, "It sets `load_factor` and `loss_factor`, so give neither", affects="energy")
    limits: Limits = key(Limits(), "The rules that a layout keeps")
    siting: Siting = key(Siting(), "What may move, and the export cable")
    failures: Failures = key(
        Failures(), "Cable faults, for the report or the cost. The default rates are illustrative."
    )
    start: Annotated[Any, _file_or(Layout)] = key(
        None,
        "Links, or a folder of results, to begin from. If they keep the limits, the result is no worse.",
        affects="start",
    )
    own_network: File = key(
        None, "The links or lines of a network that you have. The report states the saving; the solve ignores it."
    )
    map_tiles: Annotated[str, AfterValidator(check_tiles)] | None = key(
        None, "The background of the report's map: a provider's name, a URL with `{z}`, `{x}` and `{y}`, or `none`"
    )
    concepts: dict[str, Fields | None] = key(
        {}, "By name, the changes that make each [concept](../guides/concepts.md) for `wfkit compare`"
    )
    uncertain: dict[str, Range] = key({}, "By dotted key, a price's `low`, `high` and perhaps `likely` value")

    @property
    def moves_turbines(self) -> bool:
        return self.siting.turbines == "free"

    @model_validator(mode="after")
    def _has_nodes(self) -> Self:
        if not self.moves_turbines:
            if self.site.turbines is None:
                raise ValueError(f"{'site' if self.site.substations is None else 'site.turbines'} is missing. Add it")
            return self
        needs = {
            "wind": self.wind,
            "siting.spacing_m": self.siting.spacing_m,
            "a boundary or siting.area": self.boundary or self.siting.area,
        }
        if missing := [name for name, given in needs.items() if not given]:
            raise ValueError(f"siting.turbines: free needs {' and '.join(missing)}")
        return self
