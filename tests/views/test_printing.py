"""Figures for paper."""

import io
import itertools
import re
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

from wfkit import InputError, Layout, Problem, Routes, Site, Tariff
from wfkit.routing import Terrain
from wfkit.views import (
    cost_figure,
    layout_figure,
    new_figure,
    plot_layout,
    rose_figure,
    site_figure,
    terrain_figure,
    to_matplotlib,
)
from wfkit.views.printing import FORMATS, figure_svg, picture
from wfkit.wind import fit_rose


def texts(figure, width_mm=160):
    return {text.text for text in ElementTree.fromstring(figure_svg(figure, width_mm)).findall(".//{*}text")}


@pytest.fixture
def corner():
    site = Site(["a<&> $x$", "b"], ["S"], np.array([(3000, 0), (0, 1000), (0, 0)]) + (500e3, 6151.5e3))
    return Layout(Problem(site, Routes.straight(site), Tariff.price_list([1], [2.0])), [2, 2])


def test_a_plan_goes_into_the_users_axes_to_scale(corner):
    left, right = Figure().subplots(1, 2)
    assert plot_layout(corner, ax=right, labels=True) is right
    assert not left.has_data()
    east, north, corner_px = right.transData.transform(corner.problem.site.xy / 1e3)
    assert east[0] - corner_px[0] == pytest.approx(3 * (north[1] - corner_px[1]), rel=1e-2)
    assert north[1] > corner_px[1]
    assert [text.get_text() for text in right.get_legend().texts] == ["Cable 1", "Turbine", "Substation"]
    assert [text.get_text() for text in right.legend().texts] == ["Cable 1", "Turbine", "Substation"]
    assert {"b", "S"} <= {text.get_text() for text in right.texts}


def test_names_stay_text_and_the_screens_switch_is_not_printed(corner):
    shown = texts(layout_figure(corner))
    assert {"a<&> $x$", "b", "S", "Cable 1"} <= shown
    assert "Ids" not in shown


@pytest.mark.parametrize("width_mm", [60, 88, 180])
def test_a_figure_has_the_width_asked_for_and_legible_type(corner, width_mm):
    sheet = to_matplotlib(layout_figure(corner, labels=True), width_mm)
    width_pt = float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", picture(sheet, "pdf"))[1])
    assert width_pt == pytest.approx(width_mm / 25.4 * 72)
    assert min(text.get_size() for text in sheet.findobj(Text) if text.get_text()) >= 6.5


def test_pictures_repeat_whatever_the_users_style_and_the_last_bits():
    def pictures(noise, formats=FORMATS):
        sheet = to_matplotlib(new_figure().add_scatter(x=np.array([0, 1, 2.7]) * (1 + noise), y=[1, 3, 2], name="a"))
        return [picture(sheet, ending) for ending in formats]

    first = pictures(0)
    with matplotlib.rc_context({"font.size": 20, "savefig.bbox": "tight"}):
        assert pictures(0) == first
    assert pictures(1e-13, ["svg"]) == first[:1]


def test_five_cables_differ_in_grey():
    site = Site.from_xy([(500 * step, 0) for step in range(1, 6)], [(0, 0)])
    tariff = Tariff.price_list(range(1, 11), range(1, 11))
    sheet = to_matplotlib(layout_figure(Layout(Problem(site, Routes.straight(site), tariff), [5, 0, 1, 2, 3])))
    for one, other in itertools.combinations(sheet.legends[0].get_lines()[:5], 2):
        grey = np.subtract(to_rgb(one.get_color()), to_rgb(other.get_color())) @ (0.299, 0.587, 0.114)
        has_other_dashes = one._unscaled_dash_pattern != other._unscaled_dash_pattern
        assert abs(grey) >= 0.15 or has_other_dashes or other.get_linewidth() >= 1.4 * one.get_linewidth()


def test_an_id_keeps_off_the_substation_and_its_name():
    site = Site(["T1", "T2"], ["OSS"], [(-90, -90), (4000, 3000), (0, 0)])
    ax = to_matplotlib(
        layout_figure(Layout(Problem(site, Routes.straight(site), Tariff.price_list([1], [1])), [2, 2])), 160
    ).axes[0]
    boxes = {text.get_text(): text.get_window_extent() for text in ax.texts}
    assert not boxes["T1"].overlaps(boxes["OSS"])
    assert not boxes["T1"].padded(3).contains(*ax.transData.transform((0, 0)))


def test_on_the_screen_too_an_id_turns_away_from_the_substation():
    site = Site(["T1", "T2"], ["OSS"], [(-90, -90), (-4000, -3000), (0, 0)])
    turbines, substation = site_figure(site, labels=True).data
    assert (*turbines.textposition, *substation.textposition) == ("bottom left", "top right", "top right")


def test_a_negative_part_lies_left_of_zero_and_covers_no_other(corner, monkeypatch):
    monkeypatch.setattr(Layout, "cost_split", {"trench": 30.0, "ground": -10.0, "substations": 20.0})
    bars = to_matplotlib(cost_figure(corner)).axes[0].patches
    assert [(bar.get_x(), bar.get_width()) for bar in bars] == [(0, 30), (0, -10), (30, 20)]
    assert {"30 EUR", "75.0%"} <= texts(cost_figure(corner))


def test_a_heat_map_has_its_first_row_lowest_and_its_gaps_clear():
    figure = new_figure().add_heatmap(z=np.array([[0, 1], [np.nan, 0]]), colorscale=[[0, "#000000"], [1, "#FF0000"]])
    sheet = to_matplotlib(figure)
    image = Image.open(io.BytesIO(picture(sheet, "png", dpi=sheet.dpi))).convert("RGB")
    cells = sheet.axes[0].transData.transform([(0, 0), (1, 0), (0, 1)])
    assert [image.getpixel((x, image.height - y)) for x, y in cells] == [(0, 0, 0), (255, 0, 0), (255, 255, 255)]


def test_a_rose_points_to_where_the_wind_comes_from():
    ax = to_matplotlib(rose_figure(fit_rose(np.linspace(1, 12, 40), np.full(40, 90), 4))).axes[0]
    petal = max(ax.patches, key=lambda bar: bar.get_height())
    middle, tip = ax.transData.transform([(0, 0), petal.get_center()])
    assert tip[0] > middle[0]
    assert tip[1] == pytest.approx(middle[1])


def test_terrain_is_drawn_in_three_dimensions(corner):
    ground = Terrain(np.arange(100.0).reshape(10, 10), (499.5e3, 6151e3), 500)
    assert {"x (km)", "Cable 1", "Substation"} <= texts(terrain_figure(ground, corner))


def test_what_cannot_be_drawn_is_refused(corner):
    with pytest.raises(InputError, match="pie traces"):
        to_matplotlib(new_figure().add_pie(values=[1, 2]))
    with pytest.raises(InputError, match="width is 8.8 mm"):
        to_matplotlib(layout_figure(corner), 8.8)
