"""What OpenStreetMap's tags say about a feature: whether it is part of the wind farm, and what it is called.

An extract holds all that is mapped round a farm. These rules see the tags as the columns of a table, so they also hold
for OpenStreetMap's data in GeoJSON or a GeoPackage. A tag that the study names under `keep` or `skip` is not consulted.
"""

import re
from collections import Counter

import numpy as np

from wfkit.io.gis.osm import POWER_LINES
from wfkit.io.tables.cells import matching
from wfkit.io.tables.table import Table
from wfkit.model.base import Bools

# The key that says what a feature is, by its stage of life. Those that are nearest to service come first.
_STAGES = ("power", "construction:power", "proposed:power", "planned:power")
_ANY_STAGE = r"(\w+:)?power"


def skip_other_plant(table: Table) -> None:
    """Drop the generators and substations that are not the wind farm's. A table without such tags stays as it is."""
    _skip_other_generators(table)
    _skip_other_substations(table)
    _skip_other_stages(table)


def _skip_other_generators(table: Table) -> None:
    """Those of another source; and beside wind turbines, those that state none."""
    source = "generator:(source|method|type)|power_source"
    is_wind = _tagged(table, source, ".*wind.*|.*_axis")
    others = _tagged(table, _ANY_STAGE, "generator") & ~is_wind
    says_what = _tagged(table, source, ".+")
    table.skip(others & says_what, "not wind power.")
    if is_wind.any():
        reason = "no tag says that it is a wind turbine. If it is one, tag it generator:source=wind."
        table.skip(others[~(others & says_what)], reason, warn=True)


def _skip_other_substations(table: Table) -> None:
    """Kiosks, and then those of the public grid, as long as another substation is left."""
    substations = _tagged(table, _ANY_STAGE, "substation")
    # A kiosk steps down to the low voltage of houses, as in 20000;400.
    kiosks = _tagged(table, "voltage", r"\d{4,5};\d{3}|\d{3};\d{4,5}") & ~_tagged(table, "substation", "generation")
    kiosks |= _tagged(
        table, "substation|transformer|location|building", "minor_distribution|traction|kiosk|transformer_.*"
    )
    if (substations & ~kiosks).any():
        table.skip(substations & kiosks, "a substation for local supply, and not the farm's.")
    elif substations.any():
        table.doubt("its substations are tagged as serving local supply. Is the farm's own missing?")

    # Less sure are substations of the public grid, so those are left out with a warning.
    public = _tagged(table, "substation", "distribution|industrial")
    if _tagged(table, "substation", "generation").any():
        is_medium_voltage = _tagged(table, "voltage", r"[12]?\d{4}") & ~_tagged(table, "substation", ".+")
        public = _tagged(table, "substation", "(?!generation|collect|yes).+") | is_medium_voltage
    substations = _tagged(table, _ANY_STAGE, "substation")
    if (substations & ~public).any():
        reason = "it seems to serve the public grid. If it is the farm's too, add skip: [substation]."
        table.skip(substations & public, reason, warn=True)


def _skip_other_stages(table: Table) -> None:
    """The farm is the turbines that are nearest to service, with any stage that the study names as `planned`."""
    stage = next((stage for stage in _STAGES if _tagged(table, stage, "generator").any()), None)
    if stage is None:
        return
    if table.told("planned"):
        stage = table.heading("planned")
    elif stage != "power":
        table.choose("planned", stage)
    counts = _tagged(table, f"power|{re.escape(stage)}", "generator|substation")
    counts &= ~_tagged(table, "disused|abandoned|proposed|construction", "yes")
    others = _tagged(table, f"{_ANY_STAGE}|proposed|construction", "generator|substation") & ~counts
    remedy = "If it counts, tag it like them."
    for heading in table.candidates("planned")[:1]:
        remedy = f'To count what is planned too, add columns: {{planned: "{heading}"}} beside the file.'
    table.skip(others, f"planned or out of service, unlike the other turbines. {remedy}", warn=True)


def skip_other_lines(table: Table) -> None:
    """Drop the tracks, fences and other ways that are no power cables. A table without such tags stays as it is."""
    cables = _tagged(table, _ANY_STAGE, "|".join(POWER_LINES))
    others = _tagged(table, "highway|railway|waterway|barrier|telecom|communication|man_made|natural", ".+")
    table.skip(~cables if cables.any() else others, "not tagged as a power cable.")


def skip_other_ways(table: Table) -> None:
    """Drop all but the roads along which a trench can be dug. A table without such tags stays as it is."""
    key = "highway|fclass"  # Geofabrik's shapefiles use the second.
    others = _tagged(table, "power|railway|waterway|barrier|building|natural|landuse|boundary|man_made", ".+")
    is_highway = _tagged(table, key, ".+")
    table.skip(
        ~is_highway if table.others("osm_id|@id|full_id") and is_highway.any() else others & ~is_highway, "no road."
    )
    remedy = "To count them, list the kinds that you want beside the file, as in keep: {highway: [track, path]}."
    paths = "footway|path|steps|bridleway|cycleway|pedestrian|corridor|platform|raceway|abandoned|razed"
    table.skip(_tagged(table, key, paths), f"a path that no digger can use. {remedy}")
    table.skip(_tagged(table, key, "motorway.*"), f"a motorway, where no trench may run. {remedy}")
    table.skip(_tagged(table, key, "proposed|planned"), f"not built yet. {remedy}", warn=True)
    table.skip(_tagged(table, "tunnel|area", "yes"), "a tunnel, or the outline of a square.")


def ids(table: Table) -> list[str]:
    """A site's ids. OpenStreetMap's names and references may be missing or repeated, and its own ids fill the gaps."""
    headings = table.candidates("id")
    own = [heading for heading in headings if heading in ("full_id", "osm_id", "@id")]
    if not own:
        return table.text("id")
    unique = {}
    for heading in headings:
        table.choose("id", heading)
        cells = table.text("id")
        counts = Counter(cells)
        unique[heading] = [cell if counts[cell] == 1 else "" for cell in cells]
        table.leave(heading, "it gives an id only where no other tag does.")

    # A tag that people gave comes before a number of the database, and one that most rows have before a rare one.
    headings.sort(key=lambda heading: (heading in own or unique[heading] == unique[own[0]], unique[heading].count("")))
    table.choose("id", headings[0])
    table.text("id")  # So that the account lists this one as read.
    return [next(filter(None, row), "") for row in zip(*(unique[heading] for heading in headings), strict=True)]


def _tagged(table: Table, key: str, value: str) -> Bools:
    """Per row, whether it has a tag whose key and value match those patterns."""
    found = np.zeros(len(table), bool)
    for cells in table.others(key).values():
        found |= matching(value, cells)
    return found
