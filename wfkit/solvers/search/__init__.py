"""Finds good layouts, by simulated annealing and by recombining the feeders that it visits. It proves nothing.

From the top down:

- `searcher` decides what to do next, by the constants in `parameters`.
- `construct` makes first layouts, and `openings` chooses their substations.
- `annealer` runs one anneal on a part of the farm, which `regions` picks.
- `pool` remembers the feeders that it visits, and `recombine` puts them together anew with `exact_cover`.

The anneal itself is compiled. Its loop is in `cooling`, and its moves in `trees` and `tree_moves`, or in `strings` and
`string_moves`. Both kinds read `data`, draw from `draws`, and price broken rules with `rules`, `crossings` and `sizer`.
"""
