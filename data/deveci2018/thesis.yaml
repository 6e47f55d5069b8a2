format: 1

turbine: {rated_mw: 2.5, voltage_kv: 34.5, power_factor: 0.85}
hours_per_year: 8766
failures: {first_year: 1, every_years: 2, repair_h: 3, outputs: {best: 0.1, average: 0.3, worst: 0.8}}
bypasses: {RCC1: [T16, T15], RCC2: [T18, T17], RCC3: [T18, T13]}

# Costs are given as positive numbers, except f in Tables 3.2 and 3.4.
rated_a: 49.22
tree_m: 9194.4
break_even_failures: 57
second_cable_from: 9
gain_without_trenching_percent: 5
Table 2.1: [3, 4, 6, 8, 9]  # The turbines that each type carries, from the filled cells of Table 3.1.
Table 3.1:
  Type-1: [0.157166, 0.628662, 1.41449]
  Type-2: [0.078583, 0.314331, 0.707245, 1.257325]
  Type-3: [0.033956, 0.135824, 0.305604, 0.543296, 0.848901, 1.222417]
  Type-4: [0.023308, 0.093233, 0.209774, 0.372931, 0.582705, 0.839096, 1.142102, 1.491726]
  Type-5: [0.018148, 0.072591, 0.16333, 0.290364, 0.453693, 0.653318, 0.889238, 1.161454, 1.469966]
Table 3.2:
  Type-1: [-30.4553, -37.821, -50.0973]
  Type-2: [-36.2276, -39.9105, -46.0486, -54.642]
  Type-3: [-42.5305, -44.1219, -46.7742, -50.4874, -55.2616, -61.0967]
  Type-4: [-85.3641, -86.4565, -88.2771, -90.826, -94.1031, -98.1084, -102.842, -108.304]
  Type-5: [-125.284, -126.134, -127.552, -129.536, -132.088, -135.206, -138.892, -143.144, -147.964]
Table 3.3:
  cheapest: [1, 1, 1, 2, 3, 3, 4, 4, 5]
  optimum: [1, 1, 2, 3, 3, 3, 4, 4, 5]
Table 3.4:
  Type-1: [-55.46, -62.82, -75.10]
  Type-2: [-61.23, -64.91, -71.05, -79.64]
  Type-3: [-67.53, -69.12, -71.77, -75.49, -80.26, -86.10]
  Type-4: [-110.36, -111.46, -113.28, -115.83, -119.10, -123.11, -127.84, -133.30]
  Type-5: [-150.28, -151.13, -152.55, -154.54, -157.09, -160.21, -163.89, -168.14, -172.96]
Table 3.5: {Type-1: 35.26, Type-2: 46.79, Type-3: 237.41, Type-4: 328.91}
Figure 3.2: 35.2599
Table 3.6:  # Also Table 3.16.
  - [T1, T4, T5, T6, T7, T14, T15]
  - [T16, T20, T25, T26, T27, T28, T29]
  - [T18, T19, T21, T22, T23, T24, T30, T31]
  - [T2, T3, T8, T9, T10, T11, T13, T17]
Table 3.7:
  RCCM: {cheapest: 1207025.1, dearest: 2041297.6, optimum: 1196426.8}
  RCC1: {cheapest: 1209749.2, dearest: 2048316.3, optimum: 1199151.0}
  RCC2: {cheapest: 1259522.9, dearest: 2109475.0, optimum: 1248924.7}
  RCC3: {cheapest: 1206496.8, dearest: 2041242.7, optimum: 1195898.6}
# The loads on the two parallel cables, by the turbine that the line leaves. The thesis numbers the lines in a figure;
# the turbines are inferred from the loads and from the links that its text names.
Table 3.8: {T16: [0, 1], T15: [0, 2], T14: [0, 3]}
Table 3.9:
  {T17: [9, 6], T18: [8, 6], T19: [8, 5], T20: [7, 5], T21: [0, 4], T22: [0, 3], T23: [0, 2], T24: [0, 1],
   T25: [7, 0], T26: [6, 0], T28: [5, 0], T27: [1, 0], T29: [3, 0], T30: [2, 0], T31: [1, 0]}
Table 3.10:
  {T1: [1, 0], T2: [2, 0], T3: [3, 0], T4: [1, 0], T5: [5, 0], T6: [1, 0], T7: [6, 1], T8: [6, 2], T9: [6, 3],
   T10: [6, 4], T11: [6, 5], T13: [6, 6]}
Table 3.11:
  - [T1, T2, T3, T4, T5, T6, T7, T8]
  - [T9, T10, T11, T13]
  - [T14, T15, T16]
  - [T17, T18, T19, T20, T21, T22, T23, T24]
  - [T25, T26, T27, T28, T29, T30, T31]
Table 3.12:
  k-means, optimum: {overnight: 1208629.7, losses: 163080.9, total: 1371710.5}
  k-means, cheapest: {overnight: 1196276.8, losses: 182622.0, total: 1378898.8}
  k-means, dearest: {overnight: 2092297.3, losses: 98166.2, total: 2190463.4}
  parallel cables: {overnight: 1165957.9, losses: 169257.5, total: 1335215.5}
Table 3.13:
  - [T1, T2, T3, T4, T5, T6, T7, T8, T9]
  - [T10, T11, T13, T14, T15, T16, T17, T18, T19]
  - [T20, T21, T22, T23, T24, T25, T26, T27, T28, T29, T30, T31]
Figure 3.8: {overnight: 1525867.2, losses: 109524.7, total: 1635391.9, length_m: 14755}
Table 3.14:
  hubs: [1, 1, 1, 1, 1, 1, 1, 12, 1, 1, 1, 1, 1]
  radial: [3, 6, 4, 6, 6, 3, 2, 3, 7, 7, 5, 7, 7]
Table 3.15:
  best: {hubs: 534.6, radial: 1487.745}
  average: {hubs: 1603.8, radial: 4463.2}
  worst: {hubs: 4276.8, radial: 11901.96}
Table 3.17:
  - [T1, T2, T3, T4, T5, T6, T7, T8, T9, T14]
  - [T15, T16, T19, T20, T25, T26, T27, T28, T29, T30]
  - [T10, T11, T13, T17, T18, T21, T22, T23, T24, T31]
Table 3.18:
  3 clusters, 3D: {overnight: 1272900.1, losses: 168252.9, total: 1441153.1, trench_m: 11654.5}
  3 clusters, 2D: {overnight: 1127141.2, losses: 152299.8, total: 1279441.0, trench_m: 10249.2}
  4 clusters, 3D: {overnight: 1261844.6, losses: 142491.1, total: 1404335.6, trench_m: 13499.5}
  4 clusters, 2D: {overnight: 1196426.8, losses: 122627.1, total: 1319054.0, trench_m: 11292.6}
Table 3.19:
  string, 3D: {overnight: 1351537, losses: 197378.9, total: 1548916, trench_m: 10239.2}
  string, 2D: {overnight: 1165957.9, losses: 169257.5, total: 1335215.5, trench_m: 9194.4}
difference_percent:
  3 clusters: {total: 11.2, trench_m: 12.1}
  4 clusters: {total: 6.1, trench_m: 16.3}
  string: {total: 13.8, trench_m: 10.2}
