# WF-74-S3 of Cerveira et al. 2021: three substations chosen among sixteen.
# "Inferred" marks an input that is not as printed; docs/papers/cerveira2021.md gives the evidence.
format: 2
site: wf74.csv  # as printed; wf74_unrounded.csv, which is inferred, meets the costs to their last digit
cables: cables.csv  # Table 1, at three conductors a circuit
turbine: {rated_mw: 2.0, voltage_kv: 20, power_factor: 1.0}
economics:
  currency: EUR
  trench_per_m: 20  # inferred
  energy_price_per_mwh: 102.52
  reactive_price_per_mvarh: 51.26
  load_factor: 0.35
  loss_exponent: 2  # Eqs. 11 and 12 square the mean current
  years: 20
  frequency_hz: 49.97465213  # inferred: 314 rad/s, in place of the printed 100 pi
limits:
  max_feeders: 10  # inferred
  max_substations: 3
  allow_crossings: true
  allow_bends: false
  clearance_m: 0
