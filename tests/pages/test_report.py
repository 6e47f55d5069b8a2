"""The report without scripts, on paper and in a narrow window."""

from datetime import date

import pandas as pd
import pytest
from farms import CABLES, FORK, POINTS, box, priced, study

from wfkit.pages.report import report_html
from wfkit.study.saved import summary

A4_PX = 703  # within the margins


@pytest.mark.parametrize("prefix", ["North-", 8 * "Offshore"])
def test_it_is_whole_on_a4_without_scripts(browser, prefix):
    names = {node: prefix + node for node in POINTS["id"]}
    own = study(POINTS.replace(names), economics={"energy_price_per_mwh": 50, "load_factor": 0.5, "link_cost": 7e4})
    layout = priced(own, pd.DataFrame(FORK, columns=["from", "to"]).replace(names))
    days = [date.today()]
    html = report_html(own, layout, summary(own, layout, {})).decode()
    days.append(date.today())
    with browser.new_context(
        java_script_enabled=False, offline=True, viewport={"width": A4_PX, "height": 900}
    ) as paper:
        page = paper.new_page()
        page.set_content(html)
        assert not any(part.is_visible() for part in page.locator(".live").all())
        page.emulate_media(media="print")
        plan, _, diagram = (set(figure.locator("text").all_text_contents()) for figure in page.locator("figure").all())
        assert set(own.site.turbines) <= plan & diagram
        boxes = [table.bounding_box() for table in page.locator("table").all()]
        assert max(box["x"] + box["width"] for box in boxes) <= A4_PX + 0.5
        text = page.inner_text("main")
    made_mwh = own.site.n_turbines * own.tariff.turbine.rated_mw * 0.5 * 8760
    assert (
        f" MWh in the array, {100 * layout.lost_mwh_per_year / made_mwh:.2f} % of the {made_mwh:,.0f} MWh made" in text
    )
    assert all(f"{cost:,.0f}" in text for cost in layout.cost_split.values())
    assert any(day.isoformat() in text for day in days)


def test_a_wide_catalogue_fits_a_narrow_window(offline_page):
    cables = CABLES.assign(voltage_kv=33, section_mm2=[95, 630], conductor="copper", capacitance_nf_per_km=200)
    own = study(cables=cables.assign(resistance_at_c=90, name=["XLPE 3x95 mm2 Cu", "XLPE 3x630 mm2 Cu"]))
    offline_page.set_viewport_size({"width": 900, "height": 900})
    offline_page.set_content(report_html(own, priced(own), summary(own, priced(own), {})).decode())
    hidden_px = offline_page.locator(".figures > div").evaluate_all("all => all.map(e=>e.scrollWidth-e.clientWidth)")
    assert set(hidden_px) == {0}


def test_obstacles_are_in_the_legend():
    for obstacles, entries in ((None, 0), (box(700, -200, 900, 400), 1)):
        own = study(obstacles=obstacles)
        assert (
            report_html(own, priced(own), summary(own, priced(own), {})).decode().count(">Obstacles</text>") == entries
        )
