format: 1
cables: cables.csv
crs: local
limits:
  allow_bends: true
  clearance_m: 10
  topology: branched
site: site.csv
