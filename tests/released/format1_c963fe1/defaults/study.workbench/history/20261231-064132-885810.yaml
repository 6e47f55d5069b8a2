format: 1
site: farm.csv
cables: cables.csv
turbine:
  rated_mw: 8
  voltage_kv: 66
economics:
  trench_per_m: 300
  energy_price_per_mwh: 80
  years: 25
  discount_rate: 0.05
  load_factor: 0.53
