# Westermost Rough's real positions (© OpenStreetMap contributors), with illustrative cables and prices.
# Try: wfkit solve study.yaml --out results
format: 1
name: Westermost Rough
site: farm.csv  # id,kind,lat,lon or id,kind,x,y; also Excel, GIS formats and windIO
# crs: EPSG:32631  # for x,y
# boundary: lease.geojson
# obstacles: zones.geojson
cables: cables.csv
turbine: {rated_mw: 6, voltage_kv: 66, power_factor: 1.0}
economics:
  currency: EUR
  trench_per_m: 300
  energy_price_per_mwh: 80
  load_factor: 0.45
  years: 25
  discount_rate: 0.05
limits:
  topology: branched  # or radial, ring
  max_feeders: 6
