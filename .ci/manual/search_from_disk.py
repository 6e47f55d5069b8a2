"""MkDocs hooks that make the search work in a page that is opened from disk, without the network.

The theme searches in a web worker, and a browser starts no worker from a `file:` address. The theme's own remedy is a
script from another host. This one carries the worker's code as text, and starts it from memory.
"""

import json
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig

SCRIPT = "search/worker.js"
TEMPLATE = """if (location.protocol === "file:") {
  const code = new Blob([%s], { type: "text/javascript" });
  window.Worker = class extends Worker {
    constructor() {
      super(URL.createObjectURL(code));
    }
  };
}
"""


def on_config(config: MkDocsConfig) -> None:
    config.extra["polyfills"] = [SCRIPT]


def on_post_build(config: MkDocsConfig) -> None:
    site = Path(config.site_dir)
    (worker,) = site.glob("assets/javascripts/workers/search.*.min.js")
    (site / SCRIPT).write_text(TEMPLATE % json.dumps(worker.read_text(encoding="utf-8")), encoding="utf-8")
