"""Which of a study's defaults shape its result."""

from wfkit.study.farm import Farm
from wfkit.study.keys import Key, declared


def defaults_in_force(study: Farm) -> list[Key]:
    """The keys that the study leaves out although its result depends on them. An absent limit is no assumption."""
    keys = study.settings
    money = keys.economics
    # The properties that some cable has.
    stated = {name for cable in study._all_cables for name, value in cable if value}
    is_electrical = "ampacity_a" in stated
    prices_losses = is_electrical and (money.energy_price_per_mwh or money.reactive_price_per_mvarh)
    prices_outages = keys.failures.priced and money.energy_price_per_mwh
    uses_load_factor = prices_outages or (prices_losses and money.loss_factor is None)
    # Keys, between spaces, and whether they count.
    counts = {
        "economics.trench_per_m economics.slack economics.end_allowance_m economics.link_cost": True,
        "economics.feeder_cost limits.topology": True,
        "economics.branch_cost": keys.limits.topology == "branched",
        "economics.energy_price_per_mwh": is_electrical or keys.failures.priced,
        "economics.reactive_price_per_mvarh": "inductance_mh_per_km" in stated,
        "economics.years economics.discount_rate": prices_losses or prices_outages or keys.moves_turbines,
        "economics.hours_per_year": prices_losses,
        "economics.loss_factor": prices_losses and not keys.wind,
        "economics.load_factor": uses_load_factor and not keys.wind,
        "economics.frequency_hz": stated & {"inductance_mh_per_km", "capacitance_nf_per_km"},
        "turbine.power_factor electrical.derating_factor": is_electrical,
        "electrical.warm_resistances": stated & {"resistance_is_dc", "resistance_at_c"},
        "electrical.fault_clearing_s": keys.electrical.fault_current_ka,
        "failures.priced": keys.turbine,
        "failures.faults_per_km_year failures.repair_h": prices_outages,
        "failures.switching_h": prices_outages and keys.limits.has_rings,
        "limits.allow_crossings limits.allow_bends limits.clearance_m": study.site.has_geometry,
        "buffer_m": keys.obstacles,
        "terrain.method": keys.terrain,
        "ground.keep_to_roads": keys.ground.roads,
        "trenches.extra_circuit_share trenches.derating": study.trenches,
        "wind.wake": keys.wind,
        "wind.north": keys.wind and study.site.crs,
        "siting.clearance_m": keys.siting.moves,
        "siting.setback_m": keys.moves_turbines,
    }
    left_out = set(" ".join(filter(counts.get, counts)).split()).difference(study._given_keys)
    return [key for key in declared() if key.name in left_out]
