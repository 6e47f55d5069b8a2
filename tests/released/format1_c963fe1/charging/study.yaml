format: 1
site: farm.csv
cables: cables.csv
turbine:
  rated_mw: 15
  voltage_kv: 132
  power_factor: 0.95
economics:
  trench_per_m: 300
  energy_price_per_mwh: 80
  load_factor: 0.53
  loss_factor: 0.43
  years: 25
  discount_rate: 0.05
