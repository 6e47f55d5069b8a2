"""Controls that take their labels, ranges and help from the keys' declarations."""

import re
import tomllib
from typing import Any

import ipywidgets as widgets

from wfkit.model import Limits, Site, Tariff
from wfkit.panels.kernel import source
from wfkit.study.editing.layers import key_named
from wfkit.study.keys import Key

NO_LIMIT = "no limit"
LABELS = tomllib.loads(source("labels.toml"))


def title(name: str) -> str:
    """A dotted key in words, without its unit."""
    words = re.sub(r"(_per_(m|mwh|mvarh)|_(m|mw|kv|ka|c|s|h|hz|deg|pu))$", "", name.rpartition(".")[2])
    return LABELS["keys"].get(name) or words.replace("_", " ").capitalize()


def label(key: Key, currency: str = "") -> str:
    """As in `Energy price (EUR/MWh)`."""
    return f"{title(key.name)} ({key.unit.format(currency=currency)})" if key.unit else title(key.name)


def meaning(key: Key) -> str:
    """The help for a key, with its name in the study file."""
    return f"{key.meaning.replace('`', '').rstrip('.')}. In the study file: {key.name}"


def choice(key: Key, value: Any) -> widgets.ValueWidget:
    """The widget for a key that has choices, or is true or false."""
    shared = {"description": label(key), "tooltip": meaning(key), "value": value}
    return widgets.Dropdown(options=key.choices, **shared) if key.choices else widgets.Checkbox(**shared)


def front_sliders(site: Site, tariff: Tariff, limits: Limits) -> dict[str, dict[str, Any]]:
    """Load factor, energy price, F, L and M, as far as they matter to this farm.

    Returns:
        By dotted key, the attributes of its `Knob`.
    """
    money = tariff.economics
    found: dict[str, dict[str, Any]] = {}
    has_losses = any(cable.resistance_ohm_per_km or cable.inductance_mh_per_km for cable in tariff.cables)
    if tariff.failures.priced or has_losses:
        price = money.energy_price_per_mwh
        step = next(10**power for power in range(400) if price <= 250 * 10**power)
        found |= slider_of("economics.load_factor", money.load_factor, 1, 0.01)
        found |= slider_of("economics.energy_price_per_mwh", price, 300 * step, step, money.currency)
    found |= slider_of("limits.max_feeders", limits.max_feeders, min(site.n_turbines, 30))
    for place, walkway in enumerate(limits.walkways):
        [state] = slider_of("limits.walkways.max_cables", walkway.max_cables, 10).values()
        lead = "Walkway" if len(limits.walkways) == 1 else f"Walkway {place + 1}"
        found[f"limits.walkways.{place}.max_cables"] = state | {"description": f"{lead} {state['description']}"}
    if site.n_substations > 1:
        found |= slider_of("limits.max_substations", limits.max_substations, site.n_substations)
    return found


def slider_of(name: str, value: float | None, top: float, step: float = 1, currency: str = "") -> dict[str, Any]:
    """One entry of `front_sliders`, for a key whose scale ends at `top`. A `value` of None is no limit."""
    key = key_named(name)
    shown = NO_LIMIT if value is None else value
    state = {
        "description": label(key, currency),
        "tooltip": meaning(key),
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
    return {name: state}
