"""Real networks as OpenStreetMap has them, priced as drawn."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from pyproj import Geod, Transformer

from benchmarks.harness import Bench
from wfkit import Site, Study


def run(bench: Bench) -> None:
    folder = bench.folder("as_built")
    index = pd.read_csv(folder / "index.csv", index_col="farm")
    bench.note("The drawn length and crossings are measured here on the files' own lines, with pyproj and shapely.")
    errors, invented = [], 0
    for farm in bench.select(index.index):
        cables = [{"name": "any", "capacity_turbines": int(index["turbines"][farm]), "cost_per_m": 1}]
        study = Study(folder / f"{farm}.csv", cables, limits={"allow_bends": False, "clearance_m": 0})
        file = folder / f"{farm}_cables.geojson"
        drawn, straightened = study.check(file), study.check(file, as_drawn=False)
        drawn_m, points = _measure(file, study.site)
        errors.append((drawn.cost - drawn.added_m) / (drawn_m - drawn.skipped_m) - 1)
        lines = [shapely.LineString(path) for path in drawn.layout.paths]
        rows = {
            f'"{start}" to "{end}"': row for row, (start, end) in enumerate(drawn.layout.links[["from", "to"]].values)
        }
        crossings = [fault for fault in drawn.faults if " crosses " in fault]
        for fault in crossings:
            crossing = [lines[row] for name, row in rows.items() if f"link {name}" in fault]
            invented += not shapely.dwithin(shapely.intersection_all(crossing), points, 0.01).any()
        bench.row(
            {
                "case": farm,
                "drawn (m)": f"{drawn_m:,.0f}",
                "skipped (m)": f"{drawn.skipped_m:,.0f}",
                "added (m)": f"{drawn.added_m:,.0f}",
                "priced (m)": f"{drawn.cost:,.0f}",
                "differs": f"{errors[-1]:+.3%}",
                "loops": len(drawn.layout.open_links),
                "crossings": len(crossings),
                "in the index": index["drawn_crossings"][farm],
                "if straightened": sum(" crosses " in fault for fault in straightened.faults),
            }
        )
    worst = max(map(abs, errors))
    bench.target(
        "Each is priced within 0.2 % of its drawn and added length", worst <= 0.002, f"{len(errors)} within {worst:.3%}"
    )
    bench.target("No crossing is reported that is not drawn", not invented, f"{invented} such")


def _measure(file: Path, site: Site) -> tuple[float, np.ndarray]:
    """The length of the file's lines on the ellipsoid, and the points where two segments cross between their ends."""
    lines = [np.array(feature["geometry"]["coordinates"]) for feature in json.loads(file.read_bytes())["features"]]
    length_m = sum(Geod(ellps="WGS84").line_length(*line.T) for line in lines)
    to_plane = Transformer.from_crs("EPSG:4326", site.crs, always_xy=True).transform
    planar = [np.column_stack(to_plane(*line.T)) for line in lines]
    segments = shapely.linestrings(np.vstack([np.stack([line[:-1], line[1:]], axis=1) for line in planar]))
    one, other = shapely.STRtree(segments).query(segments, "crosses")
    return length_m, shapely.intersection(segments[one], segments[other])
