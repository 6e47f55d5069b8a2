format: 1
site: farm.csv
crs: EPSG:5070
cables: cables.csv
economics: {trench_per_m: 300, energy_price_per_mwh: 80}
turbine: {rated_mw: 6, voltage_kv: 38}
