format: 1
site: farm.csv
crs: EPSG:5070
cables: cables.csv
economics: {trench_per_m: 300, energy_price_per_mwh: 80}
turbine: {rated_mw: 2, voltage_kv: 33}
wind: {climate: rose.csv, power_curve: curve.csv, rotor_diameter_m: 80}
