"""The tuning constants of the search. They decide how soon a good layout is found, and never whether it is valid.

Costs, weights and temperatures are at the instance's scale, where a short link costs about 100. A pair is a range from
which a value is drawn each time. Changing any of them changes the layout that a seed gives.

numba cannot read these classes, so the constants of kernels stand at the top of their own modules. The numbers in calls
of `spend` are no tuning: they estimate the seconds that a step takes, for the work clock.
"""


class Start:
    """First layouts, and the sets of substations that they are made for."""

    # A start from a list of links may overfill a feeder by this many turbines, and so keep more of the list. It must
    # be below `MOST_EXCESS_NODES` in `string_moves`.
    most_excess_turbines = 2

    # Sectors begin at a gap of this angle if the turbines leave one, so that no feeder spans it; else at random.
    wide_gap_rad = 1.0

    # Sharing turbines among full substations. A larger step ends in fewer rounds, with longer links.
    auction_rounds = 50  # for each substation
    auction_step = 0.02  # of a short link

    # The logarithm of the cost of moving a substation's load one turbine off its natural one, which grows with the
    # square. A low cost favours cheap export cables, and a high one short links.
    log_stiffness = (-0.5, 1.5)

    # Each look round a set of substations ranks so many additions to it, and bounds the best few. More finds good sets
    # in fewer looks, and leaves less time to anneal them.
    ranked_additions = 60
    least_bounded_sets = 4
    bounded_turbines = 3000  # A small farm gets more sets: this many, divided by its turbines.
    bound_patience = 30  # see `QuickBound`


class Annealing:
    """One anneal."""

    # The nodes to which moves propose links. More reach further, and dilute the moves that are likely to pay.
    neighbours = 14
    substations = 4  # twice as many if they limit their turbines

    # Each link that moves may use must be admitted first. Where routes are traced or the farm is large, that is slow,
    # and only this many are admitted for each turbine.
    few_admitted = 24
    large_farm_turbines = 1500

    # The fewest and the most temperatures. Each ends with a snapshot for the pool and a change of the weights.
    stages = (60, 240)

    # Between two calls of the kernel, the work is counted and the solve can end. Fewer moves make that prompter.
    moves_per_call = 20_000

    # How many small moves one ruin and recreate stands in for.
    moves_per_rebuild = 8

    # The price of a unit of violation. A low one lets the layout pass through invalid states, a high one keeps it
    # valid. No floor suits all farms for loads and crossings, so each anneal draws theirs from all three.
    low_weight = 20.0
    first_weight = 100.0
    high_weight = 1e3

    # Mending is a short, cool anneal in which a broken rule outweighs any cable.
    mending_weight = 2e4
    mending_moves_per_turbine = 20
    mending_temperatures = (30, 3)  # the first and the last
    mending_stages = 8
    mending_emphasis = 4  # how many times more often a move begins at a faulty turbine
    mending_neighbours = 3  # of a faulty turbine, at which moves begin too


class Search:
    """The course of the search."""

    # The tasks' shares of the work, against 1 for restarts. A restart rarely catches up with the best layout of a large
    # farm, so beyond `restart_turbines` its share falls with this power of the size.
    improving_share = 0.6
    recombining_share = 0.3
    restart_turbines = 110
    restart_decay = 1.5

    # Temperatures. A hotter start forgets more of the layout, and needs more moves to settle.
    hot = 40.0
    cold = 0.6
    restart_heat = (0.6, 1.4)  # times `hot`
    hint_heat = (0.1, 0.4)
    region_heat = (0.3, 1)

    # The length of an anneal, as a share of all work so far. So a first layout comes soon, and later ones are better.
    restart_effort = 0.3
    rebuilding_restart_effort = 0.6
    region_effort = 0.1  # if it were of the whole farm, or of `region_effort_turbines` if that is less
    region_effort_turbines = 400

    # Limits on that length, in moves per turbine.
    least_moves = 40
    most_moves = 2500
    most_rebuilding_moves = 20_000
    most_region_moves = 1200
    most_new_substations_moves = 300  # Most sets of substations lose, so each gets only a short trial.

    # What a restart begins from.
    hint_chance = 0.6  # if the proof has sent one; on a farm that is not small, always
    other_cables_chance = 0.4
    dearer_shape_chance = 0.3  # of mixed feeders: all rings or all strings, whichever costs more
    other_substations_after_s = 0.02  # Until then, the first set gets all the work.

    # On a small farm, a restart that ends within this factor of the best cost is improved region by region, until that
    # has failed so many times. More of either saves more near misses, and leaves time for fewer restarts.
    small_farm_turbines = 200
    polish_within = 1.006
    polish_failures = 3

    # The size of a region. A larger one can make changes that involve more feeders, and cools more slowly.
    region_feeders = (1.5, 4.5)
    least_feeder_turbines = 8  # A smaller feeder counts as this large.
    rebuilt_region_factor = 3.5
    recombined_turbines = (55, 110)  # one or the other

    # After a hint, what is left to gain takes small changes to many feeders. So this share of a large farm's regions
    # are so many times wider, and get as much less heat and fewer moves.
    wide_region_chance = 0.7
    wide_region_factor = 2.4

    # A region grows round a feeder. These make it lean towards the chosen turbine, and differ from time to time.
    centre_pull = 0.3
    distance_noise = (0.7, 1.3)

    # The sets of cable types whose pools are kept. Each takes memory.
    remembered_cable_sets = 4


class Rebuild:
    """When strings move by ruin and recreate. That sees only lengths, so it suits a flat price and free crossings."""

    flat_price_ratio = 1.1  # The price is flat if the dearest load costs at most this many times the cheapest.

    # The share of all anneals.
    rising_price_share = 0.15
    flat_price_share = 0.5
    free_strings_share = 0.9  # at a flat price, where they may cross

    # Such a move mends much at once, and so bears more heat: a factor on the first temperature, and the last one.
    string_heat = (3.0, 5.0)
    free_string_heat = (7.0, 5.0)


class Recombining:
    """The pool and its recombination. Larger values find more, and take more memory or time."""

    most_feeders = 1 << 17  # in the pool
    most_links = 1 << 23  # of all those feeders
    columns_per_round = 150  # that enter the linear program

    # The exact cover tries so many feeders of least reduced cost, and the next number if it ends within its effort.
    shortlists = (500, 2000, 8000)
    effort = 40_000_000  # about a nanosecond each
