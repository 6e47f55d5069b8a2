"""Whether the trenches could carry the farm's power at all, as a maximum flow along the corridors."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from wfkit.model import Problem
from wfkit.routing.ways import Graph


def bottleneck(problem: Problem, graph: Graph) -> str:
    """Why no layout along the corridors exists, as a clause. It is empty if the power fits, which proves nothing."""
    if problem.trenches is None:
        return ""
    total = int(problem.units.sum())
    per_circuit = np.floor(problem.tariff._carried.max() * np.array(problem.trenches.derating) * (1 + 1e-9))
    per_trench = int(min(2 * total, (per_circuit * (1 + np.arange(len(per_circuit)))).max()))
    times = 2 if problem.limits.topology == "ring" else 1  # Either end of a ring must be able to carry all of it.

    # Two more vertices stand for all turbines and for all substations.
    site = problem.site
    source = graph.n_vertices
    sink = source + 1
    arcs = [(tail, head, per_trench) for tail, head in zip(graph.tails, graph.heads, strict=True)]
    arcs += [(source, turbine, times * units) for turbine, units in enumerate(problem.units)]
    arcs += [(substation, sink, times * total) for substation in range(site.n_turbines, site.n_nodes)]
    tails, heads, units = np.array(arcs, dtype=np.int32).T
    capacity = sparse.csr_array((units, (tails, heads)), (sink + 1, sink + 1))
    share = maximum_flow(capacity, source, sink).flow_value / (times * total)
    if share == 1:
        return ""
    return (
        f"trenches of up to {len(per_circuit)} derated circuits can bring only {int(100 * share)} % of the "
        "power to a substation. A road or a spur holds one trench"
    )
