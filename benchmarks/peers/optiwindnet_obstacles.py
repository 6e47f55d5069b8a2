"""OptiWindNet's shortest branched layout inside a border and around obstacles."""

import time
from importlib.metadata import version
from typing import Any

import numpy as np
from optiwindnet.api import MILPRouter, NetworkConstraints, WindFarmNetwork


def answer(request: dict[str, Any]) -> dict[str, Any]:
    started = time.perf_counter()
    network = WindFarmNetwork(
        [(request["capacity"], 1.0)],
        np.array(request["turbines"]),
        np.array(request["substations"]),
        np.array(request["border"]),
        [np.array(outline) for outline in request["obstacles"]],
        constraints=NetworkConstraints(feeder_route=request["feeder_route"]),
    )
    router = MILPRouter("ortools.cp_sat", request["time_limit_s"], request["gap"], solver_options={"threads": 2})
    network.optimize(router=router)
    return {
        "version": version("optiwindnet"),
        "length_m": float(network.length()),
        "wall_s": time.perf_counter() - started,
    }
