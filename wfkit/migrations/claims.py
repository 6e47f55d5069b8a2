"""What the status, the bound and the cables of a format-1 result mean under today's rules.

Such a result has no `termination`. Its solver gave each link and each export the cheapest cable for its load, charging
aside, and took each export cable's load as given. The layout keeps those cables, and so its cost. Where the bound did
not cover all that is open today, `scope` says so, and the result is not optimal.
"""

from dataclasses import replace
from functools import partial
from typing import Any

from wfkit.nested import Fields

_ENDINGS = {
    "Solving.": "solving",
    "Interrupted.": "interrupted",
    "time limit": "time_limit",
    "max_iterations": "max_iterations",
    "The gap is proven.": "proven",
    "No layout exists": "proven",
}


def upgraded_claims(stored: Fields, problem: Any) -> Fields:
    """The `status`, `message`, `termination` and `scope` of a stored result of that problem."""
    status = stored["status"]
    message = stored["message"]
    usual = "proven" if status == "optimal" else "exhausted" if message else None
    termination = next((ending for words, ending in _ENDINGS.items() if words in message), usual)

    scope = []
    if "the positions returned" in message or stored.get("xy"):
        scope.append("the positions returned")
    if problem.limits.max_voltage_pu and len(problem.tariff.cables) > 1:
        scope.append("the cheapest cable on each link")
    on_dear_ground = any(link.export.cables and link.priced_m != link.length_m for link in problem.exports)
    if (problem.ties_exports or on_dear_ground) and status != "infeasible":
        scope.append("this load on each export cable")
    if scope and status in ("optimal", "infeasible"):
        status = "feasible" if status == "optimal" else "no_solution"
        message = f"An earlier release solved this. Its proof holds only for {' and for '.join(scope)}."
    return {"status": status, "message": message, "termination": termination, "scope": scope}


def upgraded_result(kind: Any, stored: Fields, problem: Any) -> Any:
    """The layout, of the class `kind`, that a pickle or a sweep's case holds."""
    kept = ("parent", "open_links", "courses", "lower_bound", "elapsed_s")
    layout = partial(kind, problem, **{name: stored[name] for name in kept if name in stored})
    return layout(**upgraded_claims(stored, problem), **_cables_as_laid(layout(status=stored["status"])))


def _cables_as_laid(layout: Any) -> Fields:
    """The `cables` and `export_cables` that a format-1 solver gave the links of this layout."""
    problem = layout.problem
    if not layout.exists or not (problem.ties_cables or problem.exports):
        return {}
    exports = tuple(
        replace(link, export=replace(link.export, cables=_uncharged(link.export.cables)), priced_m=link.length_m)
        for link in problem.exports
    )
    tariff = replace(problem.tariff, cables=_uncharged(problem.tariff.cables))
    then = replace(problem, tariff=tariff, limits=problem.limits.replace(max_voltage_pu=None), exports=exports)
    return layout._in(then)._laid_cables


def _uncharged(cables: Any) -> tuple:
    return tuple(cable.replace(capacitance_nf_per_km=0.0) for cable in cables)


def upgraded_pin(design: Fields, study_text: str) -> Fields:
    """The fields of a `Record`, from the design that a pin or a step of the history holds beside its study file."""
    if "verdict" in design:
        return design
    applies = {
        "the positions returned": bool(design["moved"]),
        "the cheapest cable on each link": "max_voltage_pu" in study_text,
        "this load on each export cable": "export" in design["split"] and "cables" in study_text.partition("export")[2],
    }
    verdict = {"status": "feasible", "scope": list(filter(applies.get, applies))}
    return design | {"verdict": verdict, "cables": [], "export_cables": {}}


def rated_as_then(cables: Any, voltage_kv: float | None) -> tuple:
    """The cables of a format-1 result, which could run at 1.2 times their rating. One that did so is left unrated."""
    return tuple(
        cable.replace(voltage_kv=None)
        if not cable.withstands(voltage_kv) and voltage_kv <= 1.2 * cable.voltage_kv
        else cable
        for cable in cables
    )
