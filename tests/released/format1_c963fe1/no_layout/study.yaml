format: 1
site: farm.csv
cables: cables.csv
turbine:
  rated_mw: 8
  voltage_kv: 66
economics:
  trench_per_m: 300
