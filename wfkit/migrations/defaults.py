"""The defaults of format 1, which a study that says `format: 1`, and all that was stored in that format, keep."""

from typing import Any

from wfkit.nested import Fields

LOAD_FACTOR = 0.35  # Format 1 kept it beside a given loss factor.

# By group of keys. In lower case, the name of a settings class is that of its group.
FORMAT_1: Fields = {
    "economics": {"loss_exponent": 2.0},
    "electrical": {"warm_resistances": False},
    "limits": {"allow_bends": False},
    "wind": {"north": "grid", "at_hub_height": True},
}
_EFFECTS = {
    "loss_exponent": (
        "takes the load factor squared for the loss factor, which understates the losses by a third or more"
    ),
    "load_factor": "keeps a load factor of 0.35 beside the loss factor, which misstates the outages",
    "warm_resistances": "prices DC and cold resistances as they stand, which understates the losses",
    "allow_bends": "allows no bends, so it may miss a cheaper layout",
    "north": "counts wind directions from the grid's north",
    "at_hub_height": "takes the wind for that at the hubs, whatever height its file states",
}


def upgraded_keys(values: Fields) -> Fields:
    """The keys of a format-1 study, with those written out whose defaults are different today."""
    upgraded = dict(values)
    for group, defaults in FORMAT_1.items():
        if group in values or group != "wind":
            upgraded[group] = defaults | values.get(group, {})
    if "loss_factor" in upgraded["economics"]:
        upgraded["economics"].setdefault("load_factor", LOAD_FACTOR)
    return upgraded


def defaults_of(kind: type) -> Fields:
    """The defaults that a settings class had in format 1, where they are different today."""
    return FORMAT_1.get(kind.__name__.lower(), {})


def notice(study: Any) -> str:
    """What format 1 understates in that study, and how to upgrade. Empty if nothing."""
    given = {name for group in FORMAT_1 for name in study._values.get(group, ())}
    cables = study._all_cables
    has_losses = any(cable.resistance_ohm_per_km or cable.inductance_mh_per_km for cable in cables)
    electrical = study.settings.electrical
    warmed = electrical.replace(warm_resistances=True)
    is_cold = any(electrical.installed(cable) != warmed.installed(cable) for cable in cables)
    has_wind = study.settings.wind
    # By the key that overrules a default, whether that default matters here.
    matters = {
        "loss_exponent": has_losses and not has_wind and "loss_factor" not in given,
        "load_factor": "loss_factor" in given,
        "warm_resistances": is_cold,
        "allow_bends": study.site.has_geometry,
        "north": has_wind and study.site.crs,
        "at_hub_height": has_wind,
    }
    found = ". It ".join(_EFFECTS[key] for key in matters if matters[key] and key not in given)
    if not found:
        return ""
    return f"This study keeps the defaults of format 1. It {found}. To upgrade, write format: 2."
