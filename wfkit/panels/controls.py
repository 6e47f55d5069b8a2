"""Controls that take their labels, ranges and help from the keys' declarations."""

import re
from typing import Any, NamedTuple

import ipywidgets as widgets

from wfkit.model import Economics, Limits, Site, Tariff
from wfkit.panels.knob import Knob
from wfkit.study.keys import Key, declared

NO_LIMIT = "no limit"


class Setting(NamedTuple):
    """A key as a knob shows it. `state` holds the knob's traits."""

    key: str
    state: dict[str, Any]


def key_named(name: str) -> Key:
    return next(key for key in declared() if key.name == name)


def label(key: Key, currency: str = "") -> str:
    """As in `Energy price (EUR/MWh)`, or `Max feeders F` where the papers have a letter for it."""
    name = key.name.rpartition(".")[2]
    if key.unit:
        name = re.sub(r"(_per_\w+|_(m|mw|kv|ka|c|s|h|hz|deg|pu))$", "", name)
    letter = re.match(r"([A-Z]), ", key.meaning)
    unit = f" ({key.unit.format(currency=currency)})" if key.unit not in ("", name) else ""
    words = {"crs": "CRS", "rated": "Rated power"}.get(name) or name.replace("_", " ").capitalize()
    return f"{words} {letter[1]}" if letter else words + unit


def meaning(key: Key) -> str:
    return f"{key.name}: {key.meaning.replace('`', '')}"


def choice(key: Key, value: Any) -> widgets.ValueWidget:
    """For a key that has choices, or is true or false."""
    shared = {"description": label(key), "tooltip": meaning(key), "value": value}
    if not key.choices:
        return widgets.Checkbox(**shared)
    return widgets.Dropdown(
        options=[("default", None)] * (key.default is None) + [(c, c) for c in key.choices], **shared
    )


def front_settings(site: Site, tariff: Tariff, limits: Limits) -> list[Setting]:
    """Load factor, energy price, F, L and M, as far as they matter to this farm."""
    money = tariff.economics

    def setting(name: str, value: float | None, top: float, step: float = 1, key: str = "", lead: str = "") -> Setting:
        own = key_named(name)
        least, most = own.bounds["ge"], own.bounds.get("le")
        state = {
            "description": f"{lead}{label(own, money.currency).removeprefix('Max' * bool(lead))}",
            "tooltip": meaning(own),
            "whole": own.kind is int,
            "no_limit": NO_LIMIT * (own.default is None),
            "min": least,
            "max": most or max(top, least),
            "step": step,
            "allowed": [least, most],
        }
        return Setting(key or name, state | {"value": NO_LIMIT if value is None else value})

    found = []
    if tariff.failures.priced or any(
        cable.resistance_ohm_per_km or cable.inductance_mh_per_km for cable in tariff.cables
    ):
        price = money.energy_price_per_mwh
        step = next(10**power for power in range(400) if price <= 250 * 10**power)
        found.append(setting("economics.load_factor", money.load_factor, 1, 0.01))
        found.append(setting("economics.energy_price_per_mwh", price, 300 * step, step))
    found.append(setting("limits.max_feeders", limits.max_feeders, min(site.n_turbines, 30)))
    for place, walkway in enumerate(limits.walkways):
        lead = "Walkway" if len(limits.walkways) == 1 else f"Walkway {place + 1}"
        key, top = f"limits.walkways.{place}.max_cables", min(len(walkway.turbines), 10)
        found.append(setting("limits.walkways.max_cables", walkway.max_cables, top, 1, key, lead))
    if site.n_substations > 1:
        found.append(setting("limits.max_substations", limits.max_substations, site.n_substations))
    return found


def loss_factor_at(money: Economics, load_factor: float) -> float | None:
    """A given loss factor follows the load factor to the power `loss_exponent`, but stays below it."""
    if money.loss_factor is None or not money.load_factor:
        return money.loss_factor or None
    return min(
        money.loss_factor * (load_factor / money.load_factor) ** money.loss_exponent,
        max(load_factor, money.loss_factor),
    )


def set_knob(knob: Knob, state: dict[str, Any]) -> Knob:
    with knob.hold_sync():
        for name, value in state.items():
            setattr(knob, name, value)
    return knob
