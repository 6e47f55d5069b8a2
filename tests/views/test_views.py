"""The layout figure, the cost split and the map."""

from dataclasses import replace

import farms
import numpy as np
import pytest
import shapely

from wfkit import InputError, Layout, Limits, Problem, Routes, Site, Tariff
from wfkit.views.costs import cost_figure
from wfkit.views.layout import layout_figure
from wfkit.views.map import layout_map

ODD_ID = "<i>{{ 7 * 7 }} $a$"


@pytest.fixture
def ring():
    """Two turbines on a ring whose links all bend at a point 100 m north of their middle."""
    xy = np.array([(0, 1e3), (1e3, 1e3), (500, 0), (3e3, 0)]) + (500e3, 6e6)
    site = Site([ODD_ID, "2"], ["A", "B"], xy, "EPSG:32631")
    routes = replace(
        Routes.straight(site),
        trace=lambda i, j: np.array([xy[i], (xy[i] + xy[j]) / 2 + (0, 100), xy[j]]),
        area=shapely.box(499e3, 5999e3, 504e3, 6002e3) - shapely.box(502e3, 6001e3, 503e3, 6001.5e3),
    )
    problem = Problem(site, routes, Tariff.price_list([2], [3.0]), Limits(topology="ring"))
    return Layout(problem, [2, 2], open_links=((0, 1),))


def test_the_plan_shows_routes_open_links_holes_and_unused_substations(ring):
    traces = {trace.name: trace for trace in layout_figure(ring).data}
    opened = traces["Cable 2, open"]
    assert opened.line.dash == "dot"
    assert np.column_stack([opened.x, opened.y])[:3].tolist() == [[500, 6001], [500.5, 6001.1], [501, 6001]]
    assert np.isnan(traces["Cable 2"].x).sum() == 2
    assert np.isnan(traces["Allowed area"].x).sum() == 2
    assert (traces["Substation"].text, traces["Unused substation"].text) == (("A",), ("B",))


def test_a_users_text_stays_text(ring):
    for shown in (layout_figure(ring, ODD_ID, labels=True).to_json(), layout_map(ring).get_root().render()):
        assert "7 * 7" in shown
        assert not any(markup in shown for markup in ("<i>", "\\u003ci", "{{ 7", "$a$"))


def test_the_map_is_in_degrees(ring):
    (south, west), (north, east) = layout_map(ring).get_bounds()
    assert 54.1 < south < north < 54.2
    assert 2.9 < west < east < 3.1


def test_the_cost_split_adds_up_and_leaves_out_empty_parts(ring):
    (bar,) = cost_figure(ring).data
    assert (bar.name, bar.x) == ("Cable", pytest.approx((ring.total_cost,)))


def test_costs_in_two_currencies_share_no_axis(ring):
    tariff = ring.problem.tariff
    in_pounds = replace(ring.problem, tariff=replace(tariff, economics=tariff.economics.replace(currency="GBP")))
    with pytest.raises(InputError, match='"b" is in GBP'):
        cost_figure({"a": ring, "b": replace(ring, problem=in_pounds)})


def test_what_cannot_be_drawn_is_refused():
    layout = Layout(Problem.from_matrix([[0, 1], [1, 0]], 1), [1])
    for draw, message in ((layout_figure, "cost matrix"), (layout_map, "crs")):
        with pytest.raises(InputError, match=message):
            draw(layout)
    with pytest.raises(InputError, match="no layout"):
        cost_figure(Layout(layout.problem, status="infeasible"))


def test_without_a_boundary_the_plan_shows_obstacles_and_no_allowed_area():
    layout = farms.priced(farms.study(obstacles=[farms.box(-400, 50, -200, 400)]))
    traces = {trace.name: trace for trace in layout_figure(layout).data}
    assert "Allowed area" not in traces
    assert np.nanmax(traces["Obstacles"].x) - np.nanmin(traces["Obstacles"].x) == pytest.approx(0.2, abs=0.01)
    assert "Allowed area" not in layout_map(layout).get_root().render()
