# Westermost Rough's real positions (© OpenStreetMap contributors), with illustrative cables and prices.
# Try: wfkit solve study.yaml --out results
format: 2
name: Westermost Rough
site: farm.csv  # id,kind,lat,lon or id,kind,x,y; also Excel, GIS formats and windIO
# crs: EPSG:32631  # for x,y
# boundary: lease.geojson
# obstacles: zones.geojson
cables: cables.csv
turbine: {rated_mw: 6, voltage_kv: 66, power_factor: 1.0}
# electrical: {derating_factor: 0.9, conductor_temperature_c: 65, fault_current_ka: 16}
economics:
  currency: EUR
  trench_per_m: 300
  slack: 0.02
  end_allowance_m: 60  # riser, J-tube and loop at each end
  link_cost: 40000  # two pull-ins and terminations
  feeder_cost: 250000  # a bay at the substation
  branch_cost: 30000  # each cable at a turbine beyond the second
  energy_price_per_mwh: 80
  load_factor: 0.53  # mean output, which outages follow
  loss_factor: 0.43  # mean squared output, which losses follow. Both are from a North Sea wind, with wakes.
  years: 25
  discount_rate: 0.05
# To have both factors from your own wind, remove them and give:
# wind: {climate: rose.csv, power_curve: turbine.csv, rotor_diameter_m: 154}
failures: {priced: true, faults_per_km_year: 0.003, repair_h: 1440}
limits:
  topology: branched  # or radial, ring, mixed
  max_feeders: 6
  max_cables_per_turbine: 3
  # max_cable_types: 3  # the solver chooses which
  # allow_bends: false  # every cable keeps to its shortest route
