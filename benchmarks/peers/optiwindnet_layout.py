"""OptiWindNet's own sites, and its shortest branched layout with straight feeders."""

import time
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
from optiwindnet.api import MILPRouter, NetworkConstraints, WindFarmNetwork
from optiwindnet.importer import load_repository


@cache
def sites() -> dict[str, dict[str, Any]]:
    graphs = (site.graph for site in load_repository())
    return {
        graph["handle"]: {
            "name": graph["name"],
            "turbines": graph["VertexC"][: graph["T"]].tolist(),
            "substations": graph["VertexC"][-graph["R"] :].tolist(),
        }
        for graph in graphs
    }


def answer(request: dict[str, Any]) -> dict[str, Any]:
    """Without a `site`, the sites. Links join node indices: the turbines, then the substations."""
    if "site" not in request:
        return {"version": version("optiwindnet"), "sites": sites()}
    turbines, substations = (np.array(sites()[request["site"]][kind]) for kind in ("turbines", "substations"))
    started = time.perf_counter()
    network = WindFarmNetwork(
        [(request["capacity"], 1.0)], turbines, substations, constraints=NetworkConstraints(feeder_route="straight")
    )
    router = MILPRouter("ortools.cp_sat", request["time_limit_s"], request["gap"], solver_options={"threads": 2})
    network.optimize(router=router)
    wall_s = time.perf_counter() - started
    nodes = len(turbines) + len(substations)
    links = [[int(a) % nodes, int(b) % nodes] for a, b in network.S.edges]
    return {"links": links, "wall_s": wall_s, "gap": float(network.solution_info()["relgap"])}
