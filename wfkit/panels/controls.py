"""Controls that take their labels, ranges and help from the keys' declarations."""

import re
import tomllib

from wfkit.model import Limits, Site, Tariff
from wfkit.nested import Fields
from wfkit.panels.kernel import source
from wfkit.study.editing.layers import key_named
from wfkit.study.keys import Key

NO_LIMIT = "no limit"
LABELS = tomllib.loads(source("labels.toml"))

SliderState = Fields  # the attributes of a `Knob`
Sliders = dict[str, SliderState]  # by dotted key


def title(name: str) -> str:
    """A dotted key in words, without its unit."""
    words = re.sub(r"(_per_(m|mwh|mvarh)|_(m|mw|kv|ka|c|s|h|hz|deg|pu))$", "", name.rpartition(".")[2])
    return LABELS["keys"].get(name) or words.replace("_", " ").capitalize()


def described(key: Key, currency: str = "") -> dict[str, str]:
    """The `description` of a key's control, as in `Energy price (EUR/MWh)`, and its help as a `tooltip`."""
    unit = key.unit and f" ({key.unit.format(currency=currency)})"
    meaning = key.meaning.replace("`", "").rstrip(".")
    return {"description": title(key.name) + unit, "tooltip": f"{meaning}. In the study file: {key.name}"}


def front_sliders(site: Site, tariff: Tariff, limits: Limits) -> Sliders:
    """Load factor, energy price, F, L and M, as far as they matter to this farm."""
    money = tariff.economics
    scales: dict[str, tuple] = {}  # the further arguments of `slider_state`
    has_losses = any(cable.resistance_ohm_per_km or cable.inductance_mh_per_km for cable in tariff.cables)
    if tariff.failures.priced or has_losses:
        step = 1
        while money.energy_price_per_mwh > 250 * step:
            step *= 10
        scales["economics.load_factor"] = (money.load_factor, 1, 0.01)
        scales["economics.energy_price_per_mwh"] = (money.energy_price_per_mwh, 300 * step, step, money.currency)
    scales["limits.max_feeders"] = (limits.max_feeders, min(site.n_turbines, 30))
    found = {name: slider_state(name, *scale) for name, scale in scales.items()}
    for place, walkway in enumerate(limits.walkways):
        state = slider_state("limits.walkways.max_cables", walkway.max_cables, 10)
        lead = "Walkway" if len(limits.walkways) == 1 else f"Walkway {place + 1}"
        found[f"limits.walkways.{place}.max_cables"] = state | {"description": f"{lead} {state['description']}"}
    if site.n_substations > 1:
        name = "limits.max_substations"
        found[name] = slider_state(name, limits.max_substations, site.n_substations)
    return found


def slider_state(name: str, value: float | None, top: float, step: float = 1, currency: str = "") -> SliderState:
    """The slider for a dotted key, with a scale that ends at `top`. A `value` of None is no limit."""
    key = key_named(name)
    shown = NO_LIMIT if value is None else value
    return {
        **described(key, currency),
        "whole": key.kind is int,
        "no_limit": NO_LIMIT if key.default is None and key.kind is int else "",
        "min": key.bounds["ge"],
        "max": top,
        "step": step,
        "allowed": [key.bounds["ge"], key.bounds.get("le")],
        "disabled": False,
        "first": shown,
        "value": shown,
    }
