"""The plan on paper, and the single-line diagram."""

from collections import Counter
from xml.etree import ElementTree

import numpy as np
import pytest

from wfkit import Layout, Problem, Routes, Site, Tariff
from wfkit.views import layout_figure
from wfkit.views.plan_sheets import plan_svgs
from wfkit.views.single_line import single_line_html


def farm(parent, open_links=(), name="T{}"):
    count = len(parent)
    xy = 700.0 * np.column_stack(np.divmod(np.arange(count), 20)) + (0, 500)
    site = Site([name.format(row) for row in range(count)], ["A", "B"], np.vstack([xy, (-400, 0), (900, 0)]))
    return Layout(Problem(site, Routes.straight(site), Tariff.price_list([count], [1.0])), parent, open_links)


def texts(diagram):
    """Those that lie in view, within a window of a drawing."""
    for window in ElementTree.fromstring(diagram.strip()).findall("{*}svg/{*}svg"):
        left, top, width, height = map(float, window.get("viewBox").split())
        for text in window.findall(".//{*}text"):
            if left < float(text.get("x")) < left + width and top < float(text.get("y")) < top + height:
                yield text.text


@pytest.mark.parametrize(
    "layout",
    [
        farm([30, *range(29)]),
        farm([30, *[0] * 29]),
        farm([7, 0, 7, 2, 7, 4, 5], [(1, 3)]),
    ],
    ids=["a long string", "a fan", "a ring beside a string"],
)
def test_the_single_line_diagram_shows_each_turbine_and_each_length_once(layout):
    shown = Counter(texts(single_line_html(layout)))
    assert sum(shown[node] for node in layout.problem.site.turbines) == len(layout.parent) + shown["continued"]
    assert set(layout.problem.site.turbines) <= set(shown)
    lengths = Counter(f"{length_m:,.0f} m" for length_m in layout.links["length_m"])
    assert {text: count for text, count in shown.items() if text.endswith(" m")} == lengths


def test_an_open_link_that_cannot_be_joined_says_where_it_leads():
    shown = Counter(texts(single_line_html(farm([4, 0, 5, 4], [(1, 2), (3, 4)]))))
    assert (shown["to T2"], shown["to T1"], shown["to A"]) == (1, 1, 1)


def test_ids_that_have_no_room_go_to_further_sheets():
    small, large = farm([12, *range(11)]), farm([200, *range(199)], name="Turbine north {}")
    for layout, visible in ((small, True), (large, "legendonly")):
        sheets = plan_svgs(layout)
        assert (len(sheets) == 1) == (layout is small)
        shown = {text for sheet in sheets for text in ElementTree.fromstring(sheet).itertext()}
        assert {"A", *layout.problem.site.turbines} <= shown
        assert next(layout_figure(layout).select_traces({"name": "Ids"})).visible == visible
