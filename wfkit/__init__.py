"""Wind farm cable networks of least lifetime cost."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wfkit.analysis.check import check
    from wfkit.analysis.power_flow import power_flow
    from wfkit.model import (
        Cable,
        Economics,
        InputError,
        Layout,
        Limits,
        Problem,
        Routes,
        Site,
        Tariff,
        Turbine,
        Walkway,
    )
    from wfkit.solvers.driver import solve
    from wfkit.study import Study
    from wfkit.study.saved import load_layout
    from wfkit.study.sweeps import sweep
    from wfkit.views.report_folder import save_results

__version__ = "0.1.0"
__all__ = [
    "Cable",
    "Economics",
    "InputError",
    "Layout",
    "Limits",
    "Problem",
    "Routes",
    "Site",
    "Study",
    "Tariff",
    "Turbine",
    "Walkway",
    "check",
    "load_layout",
    "power_flow",
    "save_results",
    "solve",
    "sweep",
]

_OUTSIDE_MODEL = {
    "Study": "wfkit.study",
    "check": "wfkit.analysis.check",
    "load_layout": "wfkit.study.saved",
    "power_flow": "wfkit.analysis.power_flow",
    "save_results": "wfkit.views.report_folder",
    "solve": "wfkit.solvers.driver",
    "sweep": "wfkit.study.sweeps",
}


def __getattr__(name: str) -> Any:
    """Import a name on first use, so that the command line starts at once."""
    if name not in __all__:
        raise AttributeError(f"module 'wfkit' has no attribute {name!r}")
    return getattr(import_module(_OUTSIDE_MODEL.get(name, "wfkit.model")), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
