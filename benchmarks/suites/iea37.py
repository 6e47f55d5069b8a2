"""Free turbine positions on IEA Wind Task 37's cases"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from scipy.spatial.distance import pdist

from benchmarks.harness import Bench
from wfkit.model.base import Floats
from wfkit.siting import place_turbines
from wfkit.wind import Gaussian, TurbineCurves, Winds, farm_energy

# The boundary's radius, the time, and the share by which the energy may fall short of the best published.
CASES = {
    "cs1_16": (1300, 120, 1e-3),
    "cs1_36": (2000, 120, 1e-2),
    "cs1_64": (3000, 120, 1e-2),
    "cs4_rose_360": (0, 600, 5e-3),
}
THRUST, EXPANSION, OVERSTEP_M = 8 / 9, 0.0324555, 0.01
# Beyond the entries: an unreviewed layout in the GitHub repository elder-plinius/V3R1T4S, which keeps the rules.
BEST_KNOWN_MWH = {"cs1_16": 424_131.95}
POLYGON_LOSS_MWH = 0.1  # The area is a polygon, whose sides lie up to 0.4 mm inside the circle.


class Case:
    def __init__(self, folder: Path, name: str) -> None:
        family, radius_m = name[:3], CASES[name][0]
        self.spec = spec = pd.read_csv(folder / "turbines.csv", index_col="case").loc[family]
        speeds_ms = np.r_[0, np.linspace(spec.cut_in_ms, spec.rated_ms, 5001), spec.cut_out_ms - 1e-9]
        self.curves = TurbineCurves(speeds_ms, self.power_kw(speeds_ms), np.full(5003, THRUST), spec.rotor_diameter_m)
        rose = pd.read_csv(folder / ("cs1_wind_rose.csv" if radius_m else "cs4_wind_rose_360.csv"))
        self.frequency = rose[["frequency"]].to_numpy()
        if radius_m:
            speeds_ms, self.area = rose["wind_speed_ms"].unique(), shapely.Point(0, 0).buffer(radius_m, quad_segs=1024)
        else:
            given = rose.filter(like="p_")
            speeds_ms, self.frequency = (
                np.array([float(label[2:-3]) for label in given]),
                self.frequency * given.to_numpy(),
            )
            features = json.loads((folder / "cs4_boundary.geojson").read_text())["features"]
            self.area = shapely.union_all([shapely.geometry.shape(feature["geometry"]) for feature in features])
        self.winds = Winds(rose["wind_dir_deg"].to_numpy(), speeds_ms, self.frequency)
        self.baseline = pd.read_csv(folder / f"{name if radius_m else family}_baseline.csv")[["x", "y"]].to_numpy()
        entries = pd.read_csv(folder / "published.csv").query("case == @name")
        self.baseline_mwh = entries.query("layout == 'baseline'")["stated_aep_mwh"].item()
        self.best_mwh = entries[entries["overstep_m"] <= OVERSTEP_M]["recomputed_aep_mwh"].max()

    def power_kw(self, speed_ms: Floats) -> Floats:
        spec = self.spec
        rise = np.clip((speed_ms - spec.cut_in_ms) / (spec.rated_ms - spec.cut_in_ms), 0, 1)
        return 1e3 * spec.rated_mw * rise**3 * (speed_ms < spec.cut_out_ms)

    def stated_mwh(self, xy: Floats) -> float:
        """By the case's own equations, sharing no code with wfkit."""
        east, north = np.moveaxis(xy[:, None] - xy, -1, 0)
        diameter_m, total_kw = self.spec.rotor_diameter_m, 0.0
        for angle, shares in zip(np.radians(self.winds.direction_deg), self.frequency, strict=True):
            down, aside = -east * np.sin(angle) - north * np.cos(angle), east * np.cos(angle) - north * np.sin(angle)
            width = EXPANSION * np.maximum(down, 0) + diameter_m / np.sqrt(8)
            lost = (
                (down > 0)
                * (1 - np.sqrt(1 - THRUST * diameter_m**2 / 8 / width**2))
                * np.exp(-0.5 * (aside / width) ** 2)
            )
            total_kw += (
                self.power_kw(np.outer(1 - np.linalg.norm(lost, axis=1), self.winds.speed_ms)).sum(axis=0) @ shares
            )
        return 8.76 * total_kw


def run(bench: Bench) -> None:
    folder, wake, errors, verdicts = bench.folder("iea37"), Gaussian(expansion=EXPANSION), [], []
    for name in bench.select(CASES):
        case, (_, limit_s, allowed) = Case(folder, name), CASES[name]
        # `Winds` scales the frequencies to a sum of 1, and the case uses them as they are.
        baseline_mwh = farm_energy(case.baseline, case.curves, case.winds, wake).annual_mwh * case.frequency.sum()
        errors.append(abs(baseline_mwh / case.baseline_mwh - 1))
        spacing_m = 2 * case.spec.rotor_diameter_m
        energies_mwh = []
        oversteps_m = []
        for seed in bench.seeds if name in BEST_KNOWN_MWH else [bench.seed]:
            options = {"count": len(case.baseline), "spacing_m": spacing_m, "time_limit_s": bench.limit(limit_s)}
            found = place_turbines(case.area, case.curves, case.winds, wake, seed=seed, **options)
            outside_m = shapely.distance(case.area, shapely.points(found.xy)).max()
            oversteps_m.append(max(outside_m, spacing_m - pdist(found.xy).min()))
            energies_mwh.append(case.stated_mwh(found.xy))
            bench.row(
                {
                    "case": name,
                    "seed": seed,
                    "baseline (MWh)": f"{baseline_mwh:.1f}",
                    "published baseline (MWh)": f"{case.baseline_mwh:.1f}",
                    "wfkit (MWh)": f"{energies_mwh[-1]:.2f}",
                    "best published (MWh)": f"{case.best_mwh:.1f}",
                    "ahead": f"{energies_mwh[-1] / case.best_mwh - 1:+.3%}",
                    "overstep (m)": f"{oversteps_m[-1]:.6f}",
                    "time (s)": f"{found.elapsed_s:.1f}",
                }
            )
        least_mwh = min(energies_mwh)
        keeps_rules = max(oversteps_m) < 1e-6
        ahead = least_mwh / case.best_mwh - 1
        text = f"{name} within {allowed:.1%} of the best published, in {limit_s} s"
        verdicts.append((text, ahead >= -allowed and keeps_rules, f"{ahead:+.2%}"))
        if known_mwh := BEST_KNOWN_MWH.get(name):
            text = f"{name} meets the best known, {known_mwh:,.2f} MWh, to {POLYGON_LOSS_MWH} MWh on every seed"
            is_met = least_mwh >= known_mwh - POLYGON_LOSS_MWH and keeps_rules
            verdicts.append((text, is_met, f"at least {least_mwh:,.2f} MWh"))
    bench.note("From no published layout. The best published is among the entries that keep the rules to 1 cm.")
    bench.target("The baselines' energy equals the published", max(errors) < 1e-6, f"within {max(errors):.0e}")
    for verdict in verdicts:
        bench.target(*verdict)
