"""Priced ground, roads and shared trenches.

- `stage` is the entry. `plain` turns ground into a sum for each pair of nodes, which the core solver takes.
- `search` anneals the links together with their ways along the corridors, with the kernels in `annealer`, which prices
  a design by `appraisal` and changes its links by `moves`. `farm` holds the arrays for them.
- `prover` bounds the cost with the `relaxation`: a linear `program` over the `circuits`, which `cuts` tighten.
  `bottleneck` finds at once where the roads are too few.
"""
