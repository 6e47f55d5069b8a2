"""Wind farm cable networks of least lifetime cost."""

from typing import TYPE_CHECKING

from wfkit.names import VERSION, flat

if TYPE_CHECKING:
    from wfkit.analysis.regret import near_optimal_networks, regret
    from wfkit.model import (
        Cable,
        Economics,
        Electrical,
        Failures,
        Feeder,
        FeederRule,
        Ground,
        InputError,
        Layout,
        Limits,
        LinkPrice,
        LoadPrice,
        Problem,
        Routes,
        Scope,
        Site,
        Tariff,
        Termination,
        Trenches,
        Turbine,
        Walkway,
    )
    from wfkit.model.checker.power_flow import power_flow
    from wfkit.model.checker.rules import check
    from wfkit.pages.concepts import compare
    from wfkit.pages.report_folder import save_results
    from wfkit.solvers.driver import solve
    from wfkit.study import Study
    from wfkit.study.concepts import Decision
    from wfkit.study.saved import load_layout
    from wfkit.study.sweeps import sweep

__version__ = VERSION
flat(__name__)
