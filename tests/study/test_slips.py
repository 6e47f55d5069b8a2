"""Each likely slip is named. Those of prices, cables and positions that users make most are in io/test_account.py."""

import pandas as pd
import pytest
from farms import CABLES, CRS, NODES, X0, Y0, box, study

from wfkit import InputError

ROSE = pd.DataFrame({"sector_deg": [0, 90, 180, 270], "frequency_percent": 25, "weibull_A_ms": 9, "weibull_k": 2})
CURVE = pd.DataFrame({"wind_speed_ms": [3, 12, 25], "power_kw": [0, 5000, 5000], "ct": [0.8, 0.6, 0.1]})
WIND = {"climate": ROSE, "power_curve": CURVE, "rotor_diameter_m": 130}
FREE = {"wind": WIND, "boundary": box(-900, -900, 2500, 1500), "siting.turbines": "free", "siting.spacing_m": 400}
PRICE_LIST = pd.DataFrame({"capacity_turbines": [260, 420], "cost_per_m": [100, 200]})


@pytest.mark.parametrize(
    "changes, slip",
    [
        ({"turbine.voltage_kv": 220}, "not the generator's or the export's"),
        ({"turbine.rated_mw": 300, "cables": PRICE_LIST}, "for 300 kW, write 0.3"),
        ({"turbine.rated_mw": 5e6, "cables": PRICE_LIST}, "It looks like W"),
        ({"site": NODES.assign(rated_mw=[5, 5, 5, 5, 0.005, None])}, "1,000 times the smallest"),
        ({"cables": CABLES.assign(ampacity_a=[0.22, 600])}, 'Cable "thin": an ampacity of 0.22 A looks like kA'),
        ({"cables": CABLES.assign(voltage_kv=30)}, "rated 30 kV, but used at the study's 33 kV"),
        ({"cables": PRICE_LIST}, "260 turbines or more"),
        ({"cables": CABLES.assign(cost_per_m=[0.2, 420])}, "2,100 times the cheapest"),
        ({"site": NODES.assign(cost=[None] * 5 + [12])}, 'Substation "OSS" costs less'),
        ({"economics.feeder_cost": 90}, "economics.feeder_cost is less than a metre"),
        ({"economics.slack": 0.5}, "write 0.005"),
        ({"economics.discount_rate": 0.5}, "For 5 %, write 0.05"),
        ({"economics.frequency_hz": 314}, "50 or 60"),
        ({"economics.energy_price_per_mwh": 0, "failures.priced": True}, "Outages cost nothing"),
        ({"limits.topology": "mixed"}, "a ring pays only if outages do"),
        ({"siting.count": 9}, "siting.count has no effect"),
        ({"crs": CRS, "siting.export": {"x": X0 - 9e3, "y": Y0, "cost_per_m": 9e5}}, "for that, write 900"),
        ({"site": NODES.assign(x=100 * (NODES.x - X0), y=100 * (NODES.y - Y0))}, "look like centimetres"),
        ({"site": NODES.assign(z=[10, 900, 10, 10, 10, 10])}, "steeper than 45°"),
        ({"wind": WIND | {"climate": ROSE.assign(weibull_A_ms=4)}}, "too little for a wind farm"),
        ({"wind": WIND | {"climate": ROSE.assign(weibull_A_ms=18)}}, "looks like knots"),
        ({"wind": WIND | {"climate": ROSE.assign(weibull_k=7)}}, "Weibull k is about 7.0"),
        ({"wind": WIND | {"rotor_diameter_m": 65}}, "1,507 W/m²"),
        ({"wind": WIND | {"power_curve": CURVE.assign(wind_speed_ms=[7, 27, 39])}}, "peaks at 27 m/s"),
        ({"wind": WIND, "turbine.rated_mw": 6}, "scaled to turbine.rated_mw, 6 MW"),
        (FREE | {"siting.turbine_cost": 8}, "Is siting.turbine_cost in millions"),
        (FREE | {"siting.spacing_m": 4}, "is 4, less than the rotor's 130 m"),
        (FREE | {"boundary": [FREE["boundary"], box(3000, 0, 4000, 900)]}, "2 separate parts"),
    ],
)
def test_a_slip_is_named(changes, slip):
    assert any(slip in warning for warning in study().replace(changes).account.warnings)


def test_swapped_weibull_parameters_are_refused():
    with pytest.raises(InputError, match=r"A \(about 2.0 m/s\) and k \(about 9.0\) look swapped"):
        study(wind=WIND | {"climate": ROSE.assign(weibull_A_ms=2, weibull_k=9)})
