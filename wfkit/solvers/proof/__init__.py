"""Lower bounds over all links, by branch, cut and price on HiGHS.

The proof partitions the layouts, bounds each part from below, and splits the parts whose bound is still under the
cutoff. The least bound of any part is at every moment a bound on all layouts. From the top down:

- `prover` partitions by the open substations (`substation_choices`) and the types of cable.
- `tree_bound` bounds one such choice without a linear program, with the kernel in `subtrees`.
- `branch_and_bound` partitions one such choice further, with the branches of `branching` and `surcharges`.
- `relaxation` bounds one branching node by column generation. Its columns are arcs (`link_relaxation`, `link_pricing`)
  or whole feeders: trees (`tree_relaxation`, `tree_listing`) or rings (`ring_relaxation`,
  `ring_pricing`). `states`, `rows` and `duals` hold its data.
- `capacity_cuts` and `rule_cuts` tighten the relaxation. `support` reads its solution.
- `cover` combines the feeders of an `enumeration`: all that a small farm has, or those near a relaxation's solution.
- `parameters` holds the tuning constants, and those of the work clock.

A *node* is a turbine or a substation, and the turbines are numbered first. An *arc* is a link with a direction: it
leads from a turbine, the *child*, to its *parent*, which is nearer the substation. An array of arcs has a row
(child, parent, state) for each. Costs are at the scale of the `Instance`, and loads are in its steps.
"""
