format: 1
name: mixed
site: site.csv
crs: local
cables: cables.csv
terrain:
  file: terrain.tif
  cell_m: 200.0
  margin_m: 1000000.0
  method: any_angle
  dear_ground: dear.geojson
turbine:
  rated_mw: 2.0
  voltage_kv: 20.0
  power_factor: 1.0
economics:
  currency: EUR
  trench_per_m: 20.0
  energy_price_per_mwh: 100.0
  reactive_price_per_mvarh: 50.0
  load_factor: 0.35
  years: 20.0
  discount_rate: 0.04
  frequency_hz: 50.0
  hours_per_year: 8760.0
limits:
  topology: branched
  walkways:
  - turbines:
    - T4
    - T5
    max_cables: 1
  allow_crossings: false
  clearance_m: 10.0
  fixed_links: []
  forbidden_links: []
