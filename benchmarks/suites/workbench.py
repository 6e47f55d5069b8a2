"""How soon the workbench shows a valid layout after a node is dropped."""

import json
import os
import secrets
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import Bench, Skipped
from wfkit import Study
from wfkit.study.editing.text import edited
from wfkit.workspace import create_workspace

# Walney's 102 turbines, with two substations and a walkway.
CASES: dict[str, dict[str, object]] = {
    "straight": {"limits.allow_crossings": False, "limits.allow_bends": False},
    "bends": {"limits.allow_crossings": False, "limits.allow_bends": True},
}
STUDY = "data/cerveira2021/wf102_s2_w.yaml"
DROPS = 10
PAUSE_S = 2
MIDDLE = """(plan, id) => {
  const box = [...plan.querySelectorAll("[data-id]")].find((node) => node.dataset.id === id).getBoundingClientRect();
  return [box.x + box.width / 2, box.y + box.height / 2];
}"""
# From the release of the button to the frame after the one in which links that the checker passed are drawn.
# A drop that is refused leaves the version as it was, and gives null.
STOPWATCH = """plan => {
  const version = plan.dataset.version;
  let waited = false;
  window.drop = new Promise((resolve) => plan.addEventListener("pointerup", (event) => {
    new MutationObserver((_, observer) => {
      if (plan.dataset.phase === "waiting") return void (waited = true);
      if (!waited) return;
      observer.disconnect();
      if (plan.dataset.version === version) return resolve(null);
      const links = plan.querySelectorAll("path.link").length;
      requestAnimationFrame(() => setTimeout(() => resolve(links ? performance.now() - event.timeStamp : Infinity)));
    }).observe(plan, { attributes: true });
  }, { once: true, capture: true }));
}"""


def run(bench: Bench) -> None:
    bench.note(
        f"In Chromium and `wfkit lab`. Each drop comes {PAUSE_S} s after the last. A drop onto another node is refused "
        "and not counted."
    )
    for name in bench.select(CASES):
        with tempfile.TemporaryDirectory() as folder:
            create_workspace(root := Path(folder))
            path = root / STUDY
            path.write_text(edited(path.read_text("utf-8"), CASES[name], path.name), "utf-8")
            (study := Study.load(path)).solve(time_limit_s=1)  # Compiles the solver.
            site, rng = study.site, np.random.default_rng(bench.seed)
            waits_s = []
            with _workbench(root, path) as page:
                for kind, nodes, reach in (("substation", site.substations, 40), ("turbine", site.turbines, 15)):
                    own = _there_and_back(page, nodes, reach, rng)
                    waits_s += own
                    times = {"median (s)": f"{statistics.median(own):.2f}", "longest (s)": f"{max(own):.2f}"}
                    bench.row({"case": name, "turbines": site.n_turbines, "dropped": f"{DROPS} × {kind}"} | times)
        within = sum(wait_s <= 0.5 for wait_s in waits_s)
        measured = f"{within} of {len(waits_s)} drops; at most {max(waits_s):.2f} s"
        bench.target(f"A valid layout within 0.5 s of the drop ({name})", within == len(waits_s), measured)


def _there_and_back(page: Any, nodes: Sequence[str], reach: int, rng: np.random.Generator) -> list[float]:
    """The waits after moving random nodes by up to `reach` pixels and back. A refused move is drawn again."""
    waits_s: list[float] = []
    for _ in range(3 * DROPS):
        node, shift = rng.choice(nodes), rng.uniform(0.5, 1, 2) * rng.choice([-reach, reach], 2)
        for way in (1, -1):
            if (wait_s := _drop(page, node, way * shift)) is None:
                break
            waits_s.append(wait_s)
        if len(waits_s) >= DROPS:
            return waits_s[:DROPS]
    raise RuntimeError("The workbench refused most drops.")


def _drop(page: Any, node: str, shift: np.ndarray) -> float | None:
    page.wait_for_timeout(1000 * PAUSE_S)
    start = np.array(page.locator(".wfkit-plan").evaluate(MIDDLE, str(node)))
    page.locator(".wfkit-plan").evaluate(STOPWATCH)
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*start + shift, steps=4)
    page.mouse.up()
    wait_ms = page.evaluate("Promise.race([drop, new Promise((late) => setTimeout(late, 10000, Infinity))])")
    return None if wait_ms is None else wait_ms / 1000


@contextmanager
def _workbench(root: Path, study: Path) -> Iterator[Any]:
    """A page that shows the workspace's own notebook, run on that study."""
    import nbformat
    from playwright.sync_api import sync_playwright

    if not (chromium := next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)):
        raise Skipped("needs chromium on the PATH")
    book = nbformat.read(root / "notebooks/design_your_farm.ipynb", as_version=4)
    book.cells = [nbformat.v4.new_code_cell(f"from wfkit.panels import Workbench\nWorkbench({str(study)!r})")]
    nbformat.write(book, root / "drops.ipynb")
    own = dict.fromkeys(("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"), str(root / "jupyter"))
    own["JUPYTER_TOKEN"] = token = secrets.token_hex()
    options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0", "--expose-app-in-browser"]
    command = [sys.executable, "-m", "wfkit", "lab", str(root), *options]
    with (
        subprocess.Popen(command, env=os.environ | own, stderr=subprocess.DEVNULL) as server,
        sync_playwright() as play,
    ):
        try:
            while not (found := list((root / "jupyter").glob("jpserver-*.json"))):
                if server.poll() is not None:
                    raise RuntimeError("JupyterLab did not start.")
                time.sleep(0.2)
            page = play.chromium.launch(executable_path=chromium).new_page(viewport={"width": 1366, "height": 768})
            page.set_default_timeout(180_000)
            page.wait_for_timeout(2000)
            page.goto(f"{json.loads(found[0].read_text())['url']}lab/tree/drops.ipynb?token={token}")
            page.add_style_tag(content=".Toastify {display: none}")
            page.wait_for_function(
                "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'"
            )
            page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
            page.locator(".wfkit-status", has_text="proven gap").wait_for()
            page.locator(".wfkit-plan").scroll_into_view_if_needed()
            yield page
        finally:
            server.terminate()
