"""A page contacts no host unasked, and results hold no key of a tile server."""

import zipfile
from urllib.parse import urlsplit

import pytest
from farms import priced, study, study_file

from wfkit import Study, load_layout, save_results
from wfkit.atomic import files_under
from wfkit.io.gis.tiles import without_key
from wfkit.study.editing.draft import Draft
from wfkit.views import layout_map

SECRET = "s3cr3tK3y9"
TILES = f"https://me:{SECRET}@tiles.example/v1/{SECRET}/{{z}}/{{x}}/{{y}}.png?apikey={SECRET}"


@pytest.mark.parametrize(("tiles", "tile_host"), [(None, ["gibs.earthdata.nasa.gov"]), ("none", [])])
def test_the_report_asks_for_nothing_until_its_reader_does(tiles, tile_host, offline_page, attempts, tmp_path):
    save_results(study(map_tiles=tiles), priced(study()), tmp_path)
    offline_page.goto((tmp_path / "report.html").as_uri())
    offline_page.locator(".legendtext").first.wait_for()
    map_frame = offline_page.frame_locator("iframe")
    button = map_frame.get_by_role("button")
    named = button.inner_text().partition("contacts ")[2].split(", ")
    assert attempts == []

    button.click()
    map_frame.get_by_text("could not be loaded").wait_for()
    assert map_frame.locator("svg").is_visible()
    assert set(named) == {urlsplit(url).hostname for url in attempts} | set(tile_host)


def test_a_map_asks_for_nothing_saved_or_in_a_notebook(offline_page, attempts, tmp_path):
    chart = layout_map(priced(study()), TILES)
    chart.save(tmp_path / "saved.html")
    (tmp_path / "cell.html").write_text(chart._repr_html_(), encoding="utf-8")
    for name in ("saved.html", "cell.html"):
        offline_page.goto((tmp_path / name).as_uri())
        assert offline_page.frames[-1].get_by_role("button").inner_text().endswith(", tiles.example")
    assert attempts == []


@pytest.mark.parametrize(
    "url",
    [
        TILES,
        "https://tiles.example/{z}/{x}/{y}?access_token=pk.hush.hush&style=dark",
        "https://tiles.example/{z}/{x}/{y}?tk=hush",
        "https://tiles.example/{z}/{x}/{y}?hush==",
        "https://tiles.example/key/hush/{z}/{x}/{y}",
        "https://tiles.example/0f8fad5b-hush-469f-a165-70867728950e/{z}/{x}/{y}",
        "HTTP://hush:p@hush@tiles.example:8080/{z}/{x}/{y}#hush",
    ],
)
def test_a_key_is_left_out_wherever_it_stands(url):
    shown = without_key(url)
    assert SECRET not in shown and "hush" not in shown
    assert "tiles.example" in shown and "{z}/{x}/{y}" in shown and without_key(shown) == shown


@pytest.mark.parametrize(
    "tiles",
    [
        "Esri.WorldImagery",
        "file:///tiles/20240101/{z}/{x}/{y}.png",
        "https://{s}.tiles.example:8080/arcgis/rest/services/World_Imagery/MapServer/tile/{z}/{y}/{x}",
        "https://tiles.example/wmts?SERVICE=WMTS&LAYER=topo&TileMatrix=EPSG:3857:{z}&TileRow={y}&TileCol={x}",
    ],
)
def test_tiles_without_a_key_are_kept_whole(tiles):
    assert without_key(tiles) == tiles


def test_no_result_or_message_holds_the_key(cli, tmp_path):
    path = study_file(tmp_path, f"crs: EPSG:32632\nmap_tiles: {TILES}")
    own = Study.load(path)
    save_results(own, priced(own), tmp_path / "out")
    files = files_under(tmp_path / "out")
    with zipfile.ZipFile(tmp_path / "out/design.xlsx") as workbook:
        files |= {name: workbook.read(name) for name in workbook.namelist()}
    assert [name for name, content in files.items() if SECRET.encode() in content] == []
    assert b"paste the tiles' URL" in files["report.html"].replace(b"&#39;", b"'")
    assert load_layout(tmp_path / "out").exists
    assert SECRET not in str(cli("inspect", path))
    status, _, error = cli("inspect", path, "--set", f"map_tiles={TILES.replace('{z}', '')}")
    assert status == 2 and "tiles.example" in error and SECRET not in error


def test_the_history_holds_no_key_and_undoing_keeps_it(tmp_path):
    path = study_file(tmp_path)
    draft = Draft(path)
    for changes in ({"map_tiles": TILES}, {"name": "Renamed"}):
        draft.edit(changes)
        draft.save()
    stored = b"".join(files_under(tmp_path / "study.workbench").values())
    assert b"tiles.example" in stored and SECRET.encode() not in stored
    reopened = Draft(path)
    reopened.undo()
    assert (reopened.study.settings.map_tiles, reopened.study.settings.name) == (TILES, None)
