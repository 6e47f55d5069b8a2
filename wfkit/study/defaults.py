"""Which of a study's defaults shape its result."""

from wfkit.study.farm import Farm
from wfkit.study.keys import declared


def defaults_in_force(study: Farm) -> dict[str, str]:
    """By dotted key, the value of each key that the study leaves out although its result depends on it."""
    money = study.settings.economics
    shaping = _shaping_keys(study)
    found = {}
    for key in declared():
        group, _, name = key.name.rpartition(".")
        given = study._values.get(group) if group else study._values
        if key.name in shaping and not (isinstance(given, dict) and name in given):
            value = key.value(study.settings)
            text = f"{value:.4g}" if isinstance(value, float) else str(getattr(value, "model", value)).lower()
            found[key.name] = f"{text} {key.unit.format(currency=money.currency)}".strip()
    for name in found.keys() & {"trenches.extra_circuit_share", "trenches.derating"}:
        found[name] += ", which is illustrative"
    if money.loss_factor is not None and "economics.load_factor" in found and study.settings.format > 1:
        found["economics.load_factor"] += ", from the loss factor"
    if "economics.loss_factor" in found:
        found["economics.loss_factor"] = (
            f"{money.mean_square:.3g}, the load factor to the power {money.loss_exponent:g}"
        )
    return found


def _shaping_keys(study: Farm) -> set[str]:
    """The keys whose default is an assumption about this study. A limit that is simply absent is none."""
    keys = study.settings
    money = keys.economics
    cables = [*study.cables, *(study.export.cables if study.export else ())]
    is_electrical = any(cable.ampacity_a for cable in cables)
    has_inductance = any(cable.inductance_mh_per_km for cable in cables)
    prices_losses = is_electrical and (money.energy_price_per_mwh or money.reactive_price_per_mvarh)
    prices_outages = keys.failures.priced and money.energy_price_per_mwh
    turbines_move = keys.siting.turbines == "free"
    uses_load_factor = prices_outages or (prices_losses and money.loss_factor is None)
    # By group: when some of its keys count, and their names.
    rules = [
        ("economics.", True, "trench_per_m slack end_allowance_m link_cost feeder_cost"),
        ("economics.", keys.limits.topology == "branched", "branch_cost"),
        ("economics.", is_electrical or keys.failures.priced, "energy_price_per_mwh"),
        ("economics.", has_inductance, "reactive_price_per_mvarh"),
        ("economics.", prices_losses or prices_outages or turbines_move, "years discount_rate"),
        ("economics.", prices_losses, "hours_per_year"),
        ("economics.", prices_losses and not keys.wind, "loss_factor"),
        ("economics.", uses_load_factor and not keys.wind, "load_factor"),
        ("economics.", has_inductance or any(cable.capacitance_nf_per_km for cable in cables), "frequency_hz"),
        ("turbine.", is_electrical, "power_factor"),
        ("electrical.", is_electrical, "derating_factor"),
        ("electrical.", any(cable.resistance_is_dc or cable.resistance_at_c for cable in cables), "warm_resistances"),
        ("electrical.", keys.electrical.fault_current_ka, "fault_clearing_s"),
        ("failures.", keys.turbine, "priced"),
        ("failures.", prices_outages, "faults_per_km_year repair_h"),
        ("failures.", prices_outages and keys.limits.topology in ("ring", "mixed"), "switching_h"),
        ("limits.", True, "topology"),
        ("limits.", study.site.has_geometry, "allow_crossings allow_bends clearance_m"),
        ("", study.obstacles is not None, "buffer_m"),
        ("terrain.", keys.terrain, "method"),
        ("ground.", keys.ground.roads, "keep_to_roads"),
        ("trenches.", study.trenches, "extra_circuit_share derating"),
        ("wind.", keys.wind, "wake"),
        ("wind.", keys.wind and study.site.crs, "north"),
        ("siting.", keys.siting.moves, "clearance_m"),
        ("siting.", turbines_move, "setback_m"),
    ]
    return {group + name for group, counts, names in rules if counts for name in names.split()}
