"""pandapower's Newton-Raphson power flow of a network of series impedances."""

from typing import Any

import pandapower


def answer(request: dict[str, Any]) -> dict[str, Any]:
    net = pandapower.create_empty_network()
    bus = {node: pandapower.create_bus(net, request["voltage_kv"]) for node in request["nodes"]}
    for node in request["substations"]:
        pandapower.create_ext_grid(net, bus[node])
    for node in request["turbines"]:
        pandapower.create_sgen(net, bus[node], request["p_mw"], request["q_mvar"])
    for start, end, length_km, r_ohm_per_km, x_ohm_per_km, ampacity_ka in request["lines"]:
        pandapower.create_line_from_parameters(
            net, bus[start], bus[end], length_km, r_ohm_per_km, x_ohm_per_km, c_nf_per_km=0, max_i_ka=ampacity_ka
        )
    pandapower.runpp(net, numba=False)
    return {
        "version": pandapower.__version__,
        "voltage_pu": net.res_bus["vm_pu"].tolist(),
        "current_a": (1e3 * net.res_line["i_ka"]).tolist(),
        "loss_kw": 1e3 * net.res_line["pl_mw"].sum(),
        "loss_kvar": 1e3 * net.res_line["ql_mvar"].sum(),
    }
