"""What OpenStreetMap's tags say about a feature: whether it is part of the wind farm, and what it is called.

An extract holds all that is mapped round a farm. These rules see the tags as the columns of a table, so they also hold
for OpenStreetMap's data in GeoJSON or a GeoPackage. A tag that the study names under `keep` or `skip` is not consulted,
and a table without such tags stays as it is.
"""

import re
from collections import Counter

from wfkit.io.gis.osm import POWER_LINES
from wfkit.io.tables.cells import Texts
from wfkit.io.tables.table import Table

# The key that says what a feature is, by its stage of life. Those that are nearest to service come first.
_STAGES = ("power", "construction:power", "proposed:power", "planned:power")
_POWER = r"(\w+:)?power"  # at any stage


def skip_other_plant(table: Table) -> None:
    """Drop the generators and substations that are not the wind farm's."""
    tagged = table.tagged
    source = "generator:(source|method|type)|power_source"
    is_wind = tagged(source, ".*wind.*|.*_axis")
    others = tagged(_POWER, "generator") & ~is_wind
    is_sure = others & tagged(source)
    table.skip(is_sure, "not wind power.")
    if any(is_wind):
        reason = "no tag says that it is a wind turbine. If it is one, tag it generator:source=wind."
        table.skip(others[~is_sure], reason, warn=True)

    # Kiosks are dropped, and then the substations of the public grid, as long as another substation is left.
    substations = tagged(_POWER, "substation")
    # A kiosk steps down to the low voltage of houses, as in 20000;400.
    kiosks = tagged("voltage", r"\d{4,5};\d{3}|\d{3};\d{4,5}") & ~tagged("substation", "generation")
    kiosks |= tagged("substation|transformer|location|building", "minor_distribution|traction|kiosk|transformer_.*")
    if any(substations & ~kiosks):
        table.skip(substations & kiosks, "a substation for local supply, and not the farm's.")
    elif any(substations):
        table.doubt("its substations are tagged as serving local supply. Is the farm's own missing?")

    public = tagged("substation", "distribution|industrial")
    if any(tagged("substation", "generation")):
        public = tagged("substation", "(?!generation|collect|yes).+")
        public |= tagged("voltage", r"[12]?\d{4}") & ~tagged("substation")  # Only a medium voltage.
    substations = tagged(_POWER, "substation")
    if any(substations & ~public):
        reason = "it seems to serve the public grid. If it is the farm's too, add skip: [substation]."
        table.skip(substations & public, reason, warn=True)

    # The farm is the turbines that are nearest to service, with any stage that the study names as `planned`.
    stage = next((stage for stage in _STAGES if any(tagged(stage, "generator"))), None)
    if stage is None:
        return
    if table.told("planned"):
        stage = table.heading("planned")
    elif stage != "power":
        table.choose("planned", stage)
    counts = tagged(f"power|{re.escape(stage)}", "generator|substation")
    counts &= ~tagged("disused|abandoned|proposed|construction", "yes")
    others = tagged(f"{_POWER}|proposed|construction", "generator|substation") & ~counts
    remedy = "If it counts, tag it like them."
    if headings := table.candidates("planned"):
        remedy = f'To count what is planned too, add columns: {{planned: "{headings[0]}"}} beside the file.'
    table.skip(others, f"planned or out of service, unlike the other turbines. {remedy}", warn=True)


def skip_other_lines(table: Table) -> None:
    """Drop the tracks, fences and other ways that are no power cables."""
    cables = table.tagged(_POWER, "|".join(POWER_LINES))
    others = table.tagged("highway|railway|waterway|barrier|telecom|communication|man_made|natural")
    table.skip(~cables if any(cables) else others, "not tagged as a power cable.")


def skip_other_ways(table: Table) -> None:
    """Drop all but the roads along which a trench can be dug."""
    tagged = table.tagged
    key = "highway|fclass"  # Geofabrik's shapefiles use the second.
    others = ~tagged(key)
    if all(others) or not table.others("osm_id|@id|full_id"):  # Then a road need not have that tag.
        others &= tagged("power|railway|waterway|barrier|building|natural|landuse|boundary|man_made")
    table.skip(others, "no road.")
    remedy = "To count them, list the kinds that you want beside the file, as in keep: {highway: [track, path]}."
    paths = "footway|path|steps|bridleway|cycleway|pedestrian|corridor|platform|raceway|abandoned|razed"
    table.skip(tagged(key, paths), f"a path that no digger can use. {remedy}")
    table.skip(tagged(key, "motorway.*"), f"a motorway, where no trench may run. {remedy}")
    table.skip(tagged(key, "proposed|planned"), f"not built yet. {remedy}", warn=True)
    table.skip(tagged("tunnel|area", "yes"), "a tunnel, or the outline of a square.")


def ids(table: Table) -> Texts:
    """A site's ids. OpenStreetMap's names and references may be missing or repeated, and its own ids fill the gaps."""
    headings = table.candidates("id")
    own = [heading for heading in headings if heading in ("full_id", "osm_id", "@id")]
    if not own:
        return table.text("id")
    unique = {}
    for heading in headings:
        cells = table.text("id", heading)
        counts = Counter(cells)
        unique[heading] = [cell if counts[cell] == 1 else "" for cell in cells]
        table.leave(heading, "it gives an id only where no other tag does.")

    # A tag that people gave comes before a number of the database, and one that most rows have before a rare one.
    headings.sort(key=lambda heading: (heading in own or unique[heading] == unique[own[0]], unique[heading].count("")))
    table.text("id", headings[0])  # So that the account lists this one as read.
    return [next(filter(None, row), "") for row in zip(*map(unique.get, headings), strict=True)]
