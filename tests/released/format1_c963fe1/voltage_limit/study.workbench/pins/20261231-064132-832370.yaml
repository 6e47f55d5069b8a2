format: 1
site: farm.csv
cables: cables.csv
turbine: {rated_mw: 10, voltage_kv: 33}
economics: {trench_per_m: 300}
limits: {max_voltage_pu: 1.02}
