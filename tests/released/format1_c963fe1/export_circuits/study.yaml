format: 1
site: farm.csv
cables: cables.csv
turbine: {rated_mw: 10}
siting:
  export: {x: 0, y: -30000, cables: export.csv}
