"""A bound for given substations and cables that needs no linear program: q-arborescences (Uchoa et al. 2008).

Pay each turbine a multiplier for being connected, and drop the rule that it is so exactly once. The cheapest subtree of
each load at each turbine is then a knapsack over its children, and each substation takes the feeders that pay best. A
link has its price at its true load, so the steps of a tariff count in full, where the linear relaxation needs many
rounds of cuts. The volume algorithm (Barahona and Anbil 2000) improves the multipliers. `subtrees` has the kernel.

Invariant: a layout's feeders are such subtrees, each at another turbine. So the multipliers plus the cheapest feeders
are a bound whatever the multipliers are, provided that all links are allowed, as in the last round. Prices per metre
of route and per branch are left out, so none is overstated. A ring without its open link is two strings that cost no
more, so the bound is true for every topology.
"""

from collections.abc import Callable, Sequence

import numpy as np

from wfkit.model.base import Bools, Ints
from wfkit.model.tariff import PER_LINK, PER_PRICED_M
from wfkit.solvers.instance import Instance, subset_sums
from wfkit.solvers.proof.subtrees import Subtrees, improve_multipliers

# Two sizes of farm, and the near children of each turbine there. More take longer, and the last round loses less.
NEIGHBOURS = (100, 400), (9, 24)
MAX_STEPS = 50_000_000  # turbines × neighbours × loads² stays below this, or there is no bound

ROUNDS_PER_CHECK = 10  # of the progress
MAX_CHECKS = 40
WORTHWHILE_GAIN = 0.05  # as a share of the bound
FIRST_PACE = 0.006  # the share of the multipliers' sum that the first step aims to gain
KEPT_USE = 0.8  # of a link's count of uses, the share that outlasts a check
LEAST_USE = 2  # a link with a lower count is not suggested

# For the work clock, in estimated seconds: a call of the kernel, and one of its steps.
CALL_S = 1e-4
STEP_S = 1e-9


def tree_bound(
    instance: Instance, barred: Bools, opened: Sequence[int], target: float, spend: Callable[[float], None]
) -> tuple[float, Ints]:
    """Bound the links and bays of the layouts that use no other substations than the `opened`.

    Args:
        instance: with the cables that they may use.
        barred: by [child, parent], the links that no layout uses.
        opened: their nodes.
        target: the bound at which to stop.
        spend: counts work, in estimated seconds.

    Returns:
        The bound, at the instance's scale; and the ends of the links that its last rounds used, the most used first.
    """
    n_turbines = instance.n_turbines
    turbines = np.arange(n_turbines)
    substations = np.array(opened)
    loads = subset_sums(instance.demand, instance.capacity)
    rates = instance.least_rates[loads]

    # A child mostly lies farther from the substations than its parent, so such neighbours count as nearer.
    nearest = instance.nearest.T
    to_substation = instance.length[:n_turbines, substations].min(axis=1)
    order = np.argsort(instance.length[nearest, turbines] - to_substation[nearest] / 2, axis=0, kind="stable")
    near = np.take_along_axis(nearest, order[: int(np.interp(n_turbines, *NEIGHBOURS))], 0).copy()
    if near.size * len(loads) ** 2 > MAX_STEPS:
        return 0.0, near[:0]

    # The link of each slot, by [end, slot, turbine].
    ends = np.hstack([np.broadcast_arrays(near, turbines), np.broadcast_arrays(turbines, substations[:, None])]).copy()
    lump = instance.pair_costs(*ends) + np.where(ends[1] < n_turbines, 0, instance.bay_cost)

    place = np.full(2 * instance.capacity + 1, -1)  # by load; a negative one is found in the second half
    place[loads] = np.arange(len(loads))
    rest = place[loads[:, None] - loads]
    if not instance.branched:
        rest[rest > 0] = -1
    subtrees = Subtrees(
        near=near,
        slot_length=instance.length[*ends],
        lump=np.where(barred[*ends], np.inf, lump),
        used=np.zeros(lump.shape),
        below=place[loads[:, None] - instance.demand],
        rest=rest,
        max_feeders=instance.max_feeders[substations],
        length=instance.length,
        pair_cost=instance.pair_cost,
        barred=barred,
    )
    round_steps = near.size * np.count_nonzero(rest >= 0) / 2 + 2 * lump.size * len(loads)

    # At first each turbine is paid its share of a full feeder from where it stands, and half its shortest link.
    centre = instance.demand * to_substation * (rates[1:, PER_PRICED_M] / loads[1:]).min()
    centre += rates[1, PER_PRICED_M] * subtrees.slot_length.min(axis=0) / 2 + rates[1, PER_LINK]
    direction = np.zeros(n_turbines)
    pace = FIRST_PACE * centre.sum()
    best = -np.inf
    for _ in range(MAX_CHECKS):
        before = best
        subtrees.used[:] *= KEPT_USE
        best, pace = improve_multipliers(subtrees, rates, centre, direction, best, pace, ROUNDS_PER_CHECK)
        spend(CALL_S + STEP_S * ROUNDS_PER_CHECK * round_steps)
        # Steps that are still long may fail for a while, and then gain. The larger the farm, the costlier is the
        # relaxation that comes next, and so the more patience pays.
        progress = max(best - before, pace)
        if best >= target or progress * n_turbines < min(target - best, WORTHWHILE_GAIN * abs(best)):
            break
    bound, _ = improve_multipliers(subtrees, rates, centre, direction, best, pace, 0)
    spend(CALL_S + STEP_S * instance.length.size * len(loads))

    is_used = subtrees.used >= LEAST_USE
    return bound, ends[:, is_used].T[np.argsort(-subtrees.used[is_used], kind="stable")]
