format: 1
name: study
site: site.csv
crs: EPSG:32610
cables: cables.csv
turbine:
  rated_mw: 2.0
  voltage_kv: 33.0
  power_factor: 1.0
electrical:
  derating_factor: 1.0
  fault_clearing_s: 1.0
economics:
  currency: EUR
  trench_per_m: 300.0
  slack: 0.0
  end_allowance_m: 0.0
  link_cost: 0.0
  feeder_cost: 0.0
  branch_cost: 0.0
  energy_price_per_mwh: 80.0
  reactive_price_per_mvarh: 0.0
  load_factor: 0.39711793138698875
  loss_factor: 0.2804775786407397
  years: 20.0
  discount_rate: 0.0
  frequency_hz: 50.0
  hours_per_year: 8760.0
limits:
  topology: branched
  walkways: []
  allow_crossings: false
  allow_bends: false
  clearance_m: 10.0
  fixed_links: []
  forbidden_links: []
