format: 1
site: farm.csv
cables: cables.csv
turbine: {rated_mw: 2, voltage_kv: 20}
economics: {trench_per_m: 20, energy_price_per_mwh: 100}
