"""Figures as SVG, PNG and PDF files, which kaleido draws in Chrome."""

import logging
from collections.abc import Collection, Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import plotly.io as pio

from wfkit.model import InputError

FORMATS = ("svg", "png", "pdf")
WIDTH = 900


def check_formats(formats: Collection[str]) -> None:
    """Raise an `InputError` if one of `formats` is not among `FORMATS`."""
    for name in sorted(set(formats) - set(FORMATS)):
        raise InputError(f'figures: "{name}" is not a format. Choose among {", ".join(FORMATS)}.')


def write_pictures(figures: Mapping[Path, dict[str, Any]], formats: Collection[str]) -> None:
    """Save plotly figures as pictures. Without the tools for it, log a note.

    Args:
        figures: each as a dictionary, by the path that it gets with each ending.
        formats: the endings.
    """
    pictures = {path.with_suffix(f".{ending}"): figure for path, figure in figures.items() for ending in formats}
    if not pictures:
        return
    warn = logging.getLogger("wfkit").warning
    if find_spec("kaleido") is None:
        warn('No pictures were saved: they need kaleido and Chrome. Run: pip install "wfkit[png]"')
        return
    try:
        pio.write_images(
            list(pictures.values()),
            list(pictures),
            format=[path.suffix[1:] for path in pictures],
            width=WIDTH,
            height=[figure["layout"].get("height", 450) for figure in pictures.values()],
            scale=2,
            validate=False,
        )
    except Exception as error:  # The browser's failures share no base class, and must not cost the other results.
        reason = str(error).strip().partition("\n")[0]
        warn("No pictures were saved: they need Chrome or Chromium (%s). report.html has the same figures.", reason)
