"""A study's account of its inputs, and the facts by which a user can tell that they were understood."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from itertools import groupby
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from wfkit.io.account import Entry
from wfkit.io.gis.crs import WGS84, transform
from wfkit.model import Tariff
from wfkit.model.errors import counted
from wfkit.model.site import nearest_nodes
from wfkit.nested import Fields
from wfkit.study.defaults import defaults_in_force
from wfkit.study.farm import Farm
from wfkit.templates import macros

_OF_FREE_TURBINES = ("siting.count", "siting.spacing_m", "siting.area", "siting.setback_m", "siting.turbine_cost")


@dataclass(frozen=True, repr=False)
class Account:
    """Print it to see what was read.

    Attributes:
        entries: for each column, row, sheet, layer, feature and key, what it was taken as or why it was skipped.
        facts: counts, spacing, ratings, capacities and wind, as sentences by subject.
        defaults: by dotted key, each default that shapes the result.
    """

    entries: tuple[Entry, ...]
    facts: dict[str, str]
    defaults: dict[str, str]

    @property
    def warnings(self) -> list[str]:
        """The entries that could change the result, as sentences."""
        return [str(entry) for entry in self.entries if entry.warning]

    def table(self) -> pd.DataFrame:
        """One row per entry: `key, where, what, fate, text, warning`."""
        return pd.DataFrame(self.entries)

    def as_json(self) -> Fields:
        """The warnings, entries, facts and defaults, as `summary.json` holds them."""
        return {"warnings": self.warnings, **asdict(self), "entries": list(map(asdict, self.entries))}

    def __repr__(self) -> str:
        read = groupby((entry for entry in self.entries if entry.fate != "doubted"), attrgetter("key", "where"))
        return str(macros("account.txt").printed(self, read)).strip()


def account_of(study: Farm, entries: list[Entry]) -> Account:
    """Of a study, with the `entries` of its inputs and its doubts. The template `account.txt` has the wording."""
    wording = macros("account.txt")
    facts = _sentences(wording.facts, study, _measured(study), counted)
    defaults = _sentences(wording.defaults, study.settings, defaults_in_force(study))
    return Account((*_of_keys(study), *entries), facts, defaults)


def _of_keys(study: Farm) -> Iterator[Entry]:
    """Which of the given keys count, and which have no effect on this study."""
    keys = study.settings
    file = study._origin.file
    has_resistances = any(cable.resistance_ohm_per_km for cable in study.cables)
    has_loss_factor = keys.economics.loss_factor is not None
    # By key, why it has no effect, where that is so.
    idle = {
        "buffer_m": not keys.obstacles and "there are no obstacles.",
        "electrical.fault_clearing_s": not keys.electrical.fault_current_ka and "there is no fault_current_ka.",
        "electrical.conductor_temperature_c": not has_resistances and "the cables have no resistances.",
        **dict.fromkeys(_OF_FREE_TURBINES, not keys.moves_turbines and "siting.turbines is not free."),
        "siting.clearance_m": not keys.siting.moves and "nothing is free to move.",
        "earth_radius_m": not study.site.crs and "the site has no CRS.",
        "economics.load_factor": has_loss_factor and not keys.failures.priced and "for losses, loss_factor holds.",
    }
    given = study._given_keys
    yield Entry("", file, f"keys {', '.join(key for key in given if not idle.get(key))}", "used", "settings")
    for key in given:
        if why := idle.get(key):
            yield Entry("", file, f"key {key}", "skipped", why)
    if study.terrain and study.site.z is not None:
        yield Entry("site", "", "the heights z", "skipped", "the terrain gives the heights.")


def _sentences(macro: Callable, *arguments: Any) -> Fields:
    """By subject, what a macro says in each of its `call` blocks."""
    sentences = {}

    def say(subject: str, caller: Callable) -> str:
        sentences[subject] = " ".join(caller().split())
        return ""

    macro(say, *arguments)
    return sentences


def _measured(study: Farm) -> Fields:
    """The figures among the facts that no input states, where the study has them."""
    site = study.site
    keys = study.settings
    measured: Fields = {"tariff": Tariff(study.cables, keys.turbine, keys.economics, electrical=keys.electrical)}
    if site.crs:
        measured["lonlat"] = transform(site.xy.mean(axis=0, keepdims=True), site.crs, WGS84)[0]
    if site.has_geometry and site.n_turbines > 1 and not keys.moves_turbines:
        measured["spacings_m"] = np.percentile(nearest_nodes(site.turbines_xy)[0], [50, 0, 100])
    if (z := (study.terrain or site).z) is not None:
        measured["heights_m"] = np.nanmin(z), np.nanmax(z)
    if keys.turbine:
        measured["ratings"] = Counter(site.rated_mw.get(node, keys.turbine.rated_mw) for node in site.turbines)
    if study.export:
        measured["export_m"] = cdist(site.substations_xy, [study.export.grid_xy]).min()
    return measured
