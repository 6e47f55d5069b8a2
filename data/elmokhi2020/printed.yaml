# The values that El Mokhi and Addaim (2020) print, by table or figure.
format: 1
table_1:
  hub_height_m: 70
  roughness_m: 0.3
  rotor_radius_m: 40
  thrust: 0.71
  power_coefficient: 0.4
  induction: 0.23
  expansion: 0.0917
  air_density_kg_m3: 1.225
  speed_ms: 12
  cut_in_ms: 3
  cut_out_ms: 25
table_2: {turbines: 80, capacity_mw: 160, rated_mw: 2, annual_gwh: 600, lat: 55.529722, lon: 7.906111}
table_3:
  length_km:
    initial: {3x150: 42.06, 3x400: 16.44, total: 58.50}
    optimised: {3x150: 41.49, 3x400: 6.54, total: 48.03}
  cost_keur:
    initial: {3x150: 15982.8, 3x400: 7891.2, total: 23874.0}
    optimised: {3x150: 15766.2, 3x400: 3139.2, total: 18905.4}
    change: {3x150: -216.6, 3x400: -4752.0, total: -4968.6}
  laying_per_m: 250
  cost_saving_percent: 20.81
  length_saving_percent: 17.90
table_4:
  current_a: 33
  voltage_kv: 33
  years: 25
  annual_gwh: {initial: 12.977, optimised: 6.849, change: -6.128}
  lifetime_gwh: {initial: 324.421, optimised: 171.232, change: -153.189}
  saving_percent: 47.22
table_5:
  Westermost Rough: {turbines: 35, capacity_mw: 210, rated_mw: 6, annual_gwh: 800, lat: 53.805, lon: 0.149}
  Luchterduinen: {turbines: 43, capacity_mw: 129, rated_mw: 3, annual_gwh: 480, lat: 54.036, lon: 5.963}
figure_2: {prevailing_deg: 270}
figure_7: {turbines: 30, side_m: 2500, cell_m: 250, gain_percent: 31.90}
figure_8: {turbines: 70, side_m: 5000, cell_m: 250, gain_percent: 19.49}
figure_12: {spacing_m: 1000, initial_km: 74.51, optimised_km: 69.03, saving_percent: 7.35}
figure_13: {spacing_m: 1000, initial_km: 49.24, optimised_km: 45.15, saving_percent: 8.31}
figure_14: {initial_feeders: 5, feeders: 6}
figure_17: {turbines: 32, spacing_m: 560, length_km: 63.68}
figure_18: {saving_km: 3.29, saving_percent: 7.29}
figure_19: {saving_km: 1.27, saving_percent: 3.16}
figure_20: {saving_km: 0.62, saving_percent: 2.19}
