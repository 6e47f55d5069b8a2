format: 1
name: infeasible
site: site.csv
crs: local
cables: cables.csv
economics:
  currency: EUR
  trench_per_m: 0.0
  energy_price_per_mwh: 0.0
  reactive_price_per_mvarh: 0.0
  load_factor: 0.35
  years: 20.0
  discount_rate: 0.0
  frequency_hz: 50.0
  hours_per_year: 8760.0
limits:
  topology: branched
  max_feeders: 2
  walkways: []
  allow_crossings: false
  clearance_m: 10.0
  fixed_links: []
  forbidden_links: []
