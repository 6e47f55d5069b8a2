"""Horns Rev 1's annual energy by PyWake: Jensen's wake with momentum theory, overlap area and root sum of squares."""

import time
from importlib.metadata import version
from typing import Any

import numpy as np
from py_wake.deficit_models.utils import ct2a_mom1d
from py_wake.examples.data.hornsrev1 import V80, Hornsrev1Site
from py_wake.literature.noj import Jensen_1983
from py_wake.rotor_avg_models import AreaOverlapAvgModel, RotorCenter


def answer(request: dict[str, Any]) -> dict[str, Any]:
    """Without `ws` and `wd`, PyWake takes its own bins."""
    site = Hornsrev1Site()
    coverage = {"overlap": AreaOverlapAvgModel, "hub": RotorCenter}[request["coverage"]]()
    model = Jensen_1983(site, V80(), k=request["expansion"], ct2a=ct2a_mom1d, rotorAvgModel=coverage)
    bins = {name: np.array(request[name]) for name in ("ws", "wd") if name in request}
    started = time.process_time()
    annual_gwh = float(model.aep(*site.initial_position.T, **bins))
    cpu_s = time.process_time() - started
    return {"version": version("py_wake"), "xy": site.initial_position.tolist(), "gwh": annual_gwh, "cpu_s": cpu_s}
