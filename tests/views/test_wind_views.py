from dataclasses import replace

import numpy as np
import pytest

from wfkit.model import Limits, Problem, Routes, Site, Tariff
from wfkit.panels import design_frame
from wfkit.siting.turbines.cables import Effort, design_jointly
from wfkit.siting.turbines.choice import site_turbines
from wfkit.views.turbines import gain_figure, siting_figure
from wfkit.views.wakes import curves_figure, wake_figure
from wfkit.wind import TurbineCurves, Winds

CUBE = TurbineCurves.cube_law(1.0, thrust=0.8, rotor_diameter_m=80)
SITE = Site.from_xy(400.0 * np.indices((3, 3)).reshape(2, -1).T, [(-300, 130)])
WEST = Winds.steady(270, 10)


def test_the_picture_has_the_wake_downwind():
    field = wake_figure([(0, 0), (0, 1000)], CUBE, 270, 10).data[0]
    speed_ms, x_km = np.asarray(field.z), np.asarray(field.x)
    assert (speed_ms[:, x_km < 0] == 10).all() and speed_ms[:, x_km > 0].min() < 6


def test_curves_and_siting_show_their_data():
    assert [max(trace.y) for trace in curves_figure(CUBE).data] == pytest.approx([25**3, 0.8])
    turbines, candidates = siting_figure(SITE.xy[:9], site_turbines(SITE.xy[:9], CUBE, WEST, count=3)).data
    assert list(turbines.marker.color) == pytest.approx([8.76] * 3) and len(candidates.x) == 9


def test_a_design_is_shown_with_its_proof_or_its_reason():
    problem = Problem(SITE, Routes.straight(SITE), Tariff.price_list([4], [500.0]), Limits(max_feeders=1))
    found, too_many = (
        design_jointly(problem, CUBE, WEST, count=count, turbine_cost=1e6, effort=Effort(searches=1))
        for count in (4, 5)
    )
    assert "4 turbines" in design_frame(problem, found).text and "above the least" in design_frame(problem, found).text
    loosely_bounded = replace(found, lower_bound_per_mwh=found.cost_per_mwh / 2)
    assert "at most 100.00% above the least" in design_frame(problem, loosely_bounded).text
    assert "feeders" in design_frame(problem, too_many).text and not design_frame(problem, too_many).figures
    most, saved = gain_figure({1: found}).data
    assert most.y[0] >= saved.y[0] - 1e-9 and saved.y[0] == pytest.approx(100 * found.gain)
