# The named instances of wfkit.experiments. `study` holds the keys of a study file, with paths from data/.
# After changing one, run: python -m benchmarks.best_known NAME

cerveira2021_wf102:
  source: Cerveira et al. 2021, WF-102-S2 (Walney)
  licence: CC BY 4.0
  stand_ins: &inferred None. The trench's price and the limit on feeders are inferred.
  published_cost: 10475772.3
  study: &walney
    site: cerveira2021/wf102.csv
    earth_radius_m: 6378137
    cables: cerveira2021/cables.csv
    turbine: &cerveira_turbine {rated_mw: 2.0, voltage_kv: 20, power_factor: 1.0}
    economics: &cerveira_prices
      currency: EUR
      trench_per_m: 20
      energy_price_per_mwh: 102.52
      reactive_price_per_mvarh: 51.26
      load_factor: 0.35
      loss_factor: 0.1225
      years: 20
      discount_rate: 0
      frequency_hz: 49.97465213
    limits: &cerveira_limits {topology: branched, max_feeders: 10, allow_crossings: true, allow_bends: false, clearance_m: 0}

cerveira2021_wf102_walkway:
  source: Cerveira et al. 2021, WF-102-S2-W (Walney, with two cables over a walkway)
  licence: CC BY 4.0
  stand_ins: None. The trench's price, the limit on feeders and the walkway's turbines are inferred.
  published_cost: 10667045.8
  study:
    <<: *walney
    limits:
      <<: *cerveira_limits
      walkways: [{turbines: [17, 18, 19, 20, 36, 37, 38, 53, 54, 69, 70, 71, 86, 87, 102], max_cables: 2}]

cerveira2021_wf74:
  source: Cerveira et al. 2021, WF-74-S3 (three substations among sixteen)
  licence: CC BY 4.0
  stand_ins: *inferred
  published_cost: 2908787.5
  study:
    site: cerveira2021/wf74.csv
    cables: cerveira2021/cables.csv
    turbine: *cerveira_turbine
    economics: *cerveira_prices
    limits: {<<: *cerveira_limits, max_substations: 3}

horns_rev_1:
  source: Positions from optiwindnet 0.3.2 and OpenStreetMap; cables and prices from El Mokhi and Addaim 2020
  licence: MIT (© DTU), ODbL (© OpenStreetMap contributors), CC BY 4.0
  stand_ins: The cables' ampacities
  study:
    site: farms/horns_rev_1.csv
    cables: elmokhi2020/cables.csv
    turbine: {rated_mw: 2.0, voltage_kv: 33, power_factor: 1.0}
    economics: {currency: EUR, trench_per_m: 250, energy_price_per_mwh: 0, loss_factor: 0}
    limits: &usual {topology: branched, allow_crossings: false, allow_bends: false, clearance_m: 0}

li2020_regular:
  source: Li et al. 2020, Table IV, on level ground, with the substation of Scenario I
  licence: &facts Figures of fact from the paper
  stand_ins: The cables' ampacities and prices. No cables are laid in parallel.
  study: &li
    site: instances/li2020_regular.csv
    cables: li2020/cables.csv
    turbine: {rated_mw: 2.0, voltage_kv: 33, power_factor: 1.0}
    economics: {currency: DKK, trench_per_m: 0, energy_price_per_mwh: 0, loss_factor: 0}
    limits: &crossings_allowed {<<: *usual, allow_crossings: true}

li2020_irregular:
  source: Li et al. 2020, Table V, on level ground, with the substation of Scenario I
  licence: *facts
  stand_ins: The cables' ampacities and prices. No cables are laid in parallel. Turbine 20's position is inferred.
  study: {<<: *li, site: instances/li2020_irregular.csv}

deveci2018_stand_in:
  source: Cables and prices from Deveci 2018
  licence: Figures of fact from the thesis; the positions are wfkit's own
  stand_ins: All positions are made up
  study:
    site: deveci2018/stand_in_site.csv
    cables: deveci2018/cables.csv
    turbine: {rated_mw: 2.5, voltage_kv: 34.5, power_factor: 0.85}
    economics:
      currency: USD
      trench_per_m: 50
      energy_price_per_mwh: 50
      load_factor: 0.3
      loss_factor: 0.09
      years: 25
      discount_rate: 0.04
      hours_per_year: 8766
    limits: *crossings_allowed

iea_regular: &iea
  source: Kainz et al. 2024, IEA Wind 740-10-MW reference plants; prices from mdealencar/interarray
  licence: Apache 2.0
  stand_ins: None
  study: &price_list
    site: iea740/regular.csv
    cables: iea740/cables.csv
    economics: {currency: EUR, trench_per_m: 0, energy_price_per_mwh: 0, loss_factor: 0}
    limits: *usual

iea_irregular:
  <<: *iea
  study: {<<: *price_list, site: iea740/irregular.csv}

westermost_rough:
  source: &osm OpenStreetMap, by way of optiwindnet 0.3.2
  licence: &odbl ODbL (© OpenStreetMap contributors)
  stand_ins: All cables and prices, and the loss factor
  study:
    site: farms/westermost_rough.csv
    cables: example/cables.csv
    turbine: {rated_mw: 6, voltage_kv: 66, power_factor: 1.0}
    economics:
      currency: EUR
      trench_per_m: 300
      link_cost: 40000
      feeder_cost: 250000
      energy_price_per_mwh: 80
      loss_factor: 0.43
      years: 25
      discount_rate: 0.05
    limits: *usual

# The mapped farms. Each has the three prices of the IEA plants. Its largest cable carries as many turbines as its
# fullest feeder on the map, and the other two carry 3/7 and 5/7 of that, rounded.

amrumbank_west: &mapped
  source: *osm
  licence: *odbl
  stand_ins: All cables and prices
  study:
    <<: *price_list
    site: farms/amrumbank_west.csv
    cables:
      - {name: small, capacity_turbines: 6, cost_per_m: 206}
      - {name: medium, capacity_turbines: 10, cost_per_m: 287}
      - {name: large, capacity_turbines: 14, cost_per_m: 406}

belwind:
  <<: *mapped
  study:
    <<: *price_list
    site: farms/belwind.csv
    cables:
      - {name: small, capacity_turbines: 4, cost_per_m: 206}
      - {name: medium, capacity_turbines: 7, cost_per_m: 287}
      - {name: large, capacity_turbines: 10, cost_per_m: 406}

borkum_riffgrund_3:
  <<: *mapped
  study:
    <<: *price_list
    site: farms/borkum_riffgrund_3.csv
    cables:
      - {name: small, capacity_turbines: 3, cost_per_m: 206}
      - {name: medium, capacity_turbines: 5, cost_per_m: 287}
      - {name: large, capacity_turbines: 7, cost_per_m: 406}

dogger_bank_b:
  <<: *mapped
  study:
    <<: *price_list
    site: farms/dogger_bank_b.csv
    cables:
      - {name: small, capacity_turbines: 3, cost_per_m: 206}
      - {name: medium, capacity_turbines: 4, cost_per_m: 287}
      - {name: large, capacity_turbines: 6, cost_per_m: 406}

east_anglia_three:
  <<: *mapped
  study:
    <<: *price_list
    site: farms/east_anglia_three.csv
    cables:
      - {name: small, capacity_turbines: 3, cost_per_m: 206}
      - {name: medium, capacity_turbines: 4, cost_per_m: 287}
      - {name: large, capacity_turbines: 6, cost_per_m: 406}

gemini_1:
  <<: *mapped
  study:
    <<: *price_list
    site: farms/gemini_1.csv
    cables:
      - {name: small, capacity_turbines: 3, cost_per_m: 206}
      - {name: medium, capacity_turbines: 6, cost_per_m: 287}
      - {name: large, capacity_turbines: 8, cost_per_m: 406}

he_dreiht:
  <<: *mapped
  study:
    <<: *price_list
    site: farms/he_dreiht.csv
    cables:
      - {name: small, capacity_turbines: 2, cost_per_m: 206}
      - {name: medium, capacity_turbines: 4, cost_per_m: 287}
      - {name: large, capacity_turbines: 5, cost_per_m: 406}

hornsea_2:
  <<: *mapped
  study:
    <<: *price_list
    site: farms/hornsea_2.csv
    cables:
      - {name: small, capacity_turbines: 4, cost_per_m: 206}
      - {name: medium, capacity_turbines: 7, cost_per_m: 287}
      - {name: large, capacity_turbines: 10, cost_per_m: 406}

kriegers_flak_a:
  <<: *mapped
  study:
    <<: *price_list
    site: farms/kriegers_flak_a.csv
    cables:
      - {name: small, capacity_turbines: 2, cost_per_m: 206}
      - {name: medium, capacity_turbines: 3, cost_per_m: 287}
      - {name: large, capacity_turbines: 4, cost_per_m: 406}

luchterduinen:
  <<: *mapped
  study:
    <<: *price_list
    site: farms/luchterduinen.csv
    cables:
      - {name: small, capacity_turbines: 4, cost_per_m: 206}
      - {name: medium, capacity_turbines: 6, cost_per_m: 287}
      - {name: large, capacity_turbines: 9, cost_per_m: 406}

merkur:
  <<: *mapped
  study:
    <<: *price_list
    site: farms/merkur.csv
    cables:
      - {name: small, capacity_turbines: 4, cost_per_m: 206}
      - {name: medium, capacity_turbines: 6, cost_per_m: 287}
      - {name: large, capacity_turbines: 9, cost_per_m: 406}

norfolk_vanguard_west:
  <<: *mapped
  stand_ins: All cables and prices. The substation's position is approximate.
  study:
    <<: *price_list
    site: farms/norfolk_vanguard_west.csv
    cables:
      - {name: small, capacity_turbines: 3, cost_per_m: 206}
      - {name: medium, capacity_turbines: 4, cost_per_m: 287}
      - {name: large, capacity_turbines: 6, cost_per_m: 406}

norther:
  <<: *mapped
  study:
    <<: *price_list
    site: farms/norther.csv
    cables:
      - {name: small, capacity_turbines: 2, cost_per_m: 206}
      - {name: medium, capacity_turbines: 3, cost_per_m: 287}
      - {name: large, capacity_turbines: 4, cost_per_m: 406}

northwind:
  <<: *mapped
  study:
    <<: *price_list
    site: farms/northwind.csv
    cables:
      - {name: small, capacity_turbines: 4, cost_per_m: 206}
      - {name: medium, capacity_turbines: 7, cost_per_m: 287}
      - {name: large, capacity_turbines: 10, cost_per_m: 406}

princess_amalia:
  <<: *mapped
  study:
    <<: *price_list
    site: farms/princess_amalia.csv
    cables:
      - {name: small, capacity_turbines: 3, cost_per_m: 206}
      - {name: medium, capacity_turbines: 6, cost_per_m: 287}
      - {name: large, capacity_turbines: 8, cost_per_m: 406}

rentel:
  <<: *mapped
  study:
    <<: *price_list
    site: farms/rentel.csv
    cables:
      - {name: small, capacity_turbines: 3, cost_per_m: 206}
      - {name: medium, capacity_turbines: 5, cost_per_m: 287}
      - {name: large, capacity_turbines: 7, cost_per_m: 406}

revolution:
  <<: *mapped
  study:
    <<: *price_list
    site: farms/revolution.csv
    cables:
      - {name: small, capacity_turbines: 3, cost_per_m: 206}
      - {name: medium, capacity_turbines: 4, cost_per_m: 287}
      - {name: large, capacity_turbines: 6, cost_per_m: 406}

robin_rigg:
  <<: *mapped
  study:
    <<: *price_list
    site: farms/robin_rigg.csv
    cables:
      - {name: small, capacity_turbines: 3, cost_per_m: 206}
      - {name: medium, capacity_turbines: 6, cost_per_m: 287}
      - {name: large, capacity_turbines: 8, cost_per_m: 406}

saint_brieuc:
  <<: *mapped
  study:
    <<: *price_list
    site: farms/saint_brieuc.csv
    cables:
      - {name: small, capacity_turbines: 4, cost_per_m: 206}
      - {name: medium, capacity_turbines: 6, cost_per_m: 287}
      - {name: large, capacity_turbines: 9, cost_per_m: 406}

saint_nazaire:
  <<: *mapped
  study:
    <<: *price_list
    site: farms/saint_nazaire.csv
    cables:
      - {name: small, capacity_turbines: 3, cost_per_m: 206}
      - {name: medium, capacity_turbines: 5, cost_per_m: 287}
      - {name: large, capacity_turbines: 7, cost_per_m: 406}
