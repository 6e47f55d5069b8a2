"""Figures as SVG, without a browser."""

import base64
import io
import json
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from wfkit import InputError, Layout, Problem, Routes, Site, Tariff
from wfkit.views import cost_figure, layout_figure, new_figure
from wfkit.views.static import figure_svg


def found(figure, name, *keys):
    """The attributes, or else the texts, of the drawing's elements of that name."""
    elements = ElementTree.fromstring(figure_svg(figure)).findall(f".//{{*}}{name}")
    return [[float(each.get(key)) for key in keys] if keys else each.text for each in elements]


@pytest.fixture
def corner():
    site = Site(["a<&>\x01", "b"], ["S"], np.array([(3000, 0), (0, 1000), (0, 0)]) + (500e3, 6151.5e3))
    return Layout(Problem(site, Routes.straight(site), Tariff.price_list([1], [2.0])), [2, 2])


def test_a_plan_is_to_scale_with_north_up_and_names_as_text(corner):
    (east_x, east_y), (north_x, north_y), _in_legend = found(layout_figure(corner), "circle", "cx", "cy")
    assert east_x - north_x == pytest.approx(3 * (east_y - north_y), rel=2e-3) and east_x > north_x
    assert {"a<&> ", "b", "S", "6151.5", "6152.0", "Cable 1"} <= set(found(layout_figure(corner), "text"))


def test_a_negative_part_lies_left_of_zero_and_covers_no_other(corner, monkeypatch):
    monkeypatch.setattr(Layout, "cost_split", {"trench": 30.0, "ground": -10.0, "substations": 20.0})
    figure = cost_figure(corner)
    assert figure.layout.barmode == "relative"
    drawing = ElementTree.fromstring(figure_svg(figure))
    bars = [(float(bar.get("x")), float(bar.get("width"))) for bar in drawing.findall("{*}svg/{*}rect")]
    (zero, trench), (left, ground), (right, _) = bars
    assert (left + ground, right, 3 * ground) == pytest.approx((zero, zero + trench, trench), abs=0.3)


def test_a_saved_figure_gives_the_same_small_picture(corner):
    picture = figure_svg(layout_figure(corner))
    assert picture == figure_svg(json.loads(layout_figure(corner).to_json())) and len(picture) < 4000


def test_a_label_moves_off_the_line():
    figure = new_figure().add_scatter(x=[0, 1, 2], y=[0, 1, 2], mode="lines+markers+text", text=["", "here", ""])
    root = ElementTree.fromstring(figure_svg(figure))
    label = next(each for each in root.findall(".//{*}text") if each.text == "here")
    assert float(label.get("x")) < found(figure, "circle", "cx")[1][0]


def test_stacked_bars_follow_one_another_and_show_money(corner):
    figure = new_figure(barmode="stack", showlegend=False)
    for size in (1, 3):
        figure.add_bar(x=[size], y=["all"], orientation="h")
    bars = ElementTree.fromstring(figure_svg(figure)).findall("{*}svg/{*}rect")
    (west, first), (middle, second) = [(float(bar.get("x")), float(bar.get("width"))) for bar in bars]
    assert (middle, second) == pytest.approx((west + first, 3 * first), abs=0.3)
    assert {"8,000 EUR", "100.0%"} <= set(found(cost_figure(corner), "text"))


def test_a_heat_map_has_its_first_row_lowest_and_its_gaps_clear():
    figure = new_figure().add_heatmap(z=np.array([[0, 1], [np.nan, 0]]), colorscale=[[0, "#000000"], [1, "#FF0000"]])
    address = ElementTree.fromstring(figure_svg(figure)).find(".//{*}image").get("href")
    pixels = np.array(Image.open(io.BytesIO(base64.b64decode(address.partition(",")[2]))))
    assert pixels[1].tolist() == [[0, 0, 0, 255], [255, 0, 0, 255]] and pixels[0, 0, 3] == 0


def test_what_cannot_be_drawn_is_refused():
    with pytest.raises(InputError, match="flat axes"):
        figure_svg(new_figure().add_scatter3d(x=[0], y=[0], z=[0]))
