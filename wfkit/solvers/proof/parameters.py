"""The tuning constants of the proof, and the constants of its work clock.

None of them decides whether a bound is true, only how soon it is reached. Changing any changes the course of a seeded
solve. Compiled kernels cannot read a class, so theirs stand at the top of their own modules.
"""


class ProverParameters:
    """How the choices of substations and cables share the work.

    Attributes:
        gap_share: of the requested gap, the part that sets the cutoff. The rest absorbs rounding.
        group_patience: the patience of a quick bound for groups of substations. It is low, since halving a group
            gains more than further steps would.
        decided_patience: the same once the substations are decided, when the next step is a costly relaxation.
        relaxation_gain: choices of cables get a relaxation each if the first one raises the bound by this share.
        type_rounds: of cuts, after which a relaxation with too many types of cable is split.
        room_for_multipliers: a subproblem keeps those of its quick bound while the queue's length × turbines is below
            this. They save its parts most of their steps, and cost memory.
        room_for_relaxations: the same for the linear program that it inherits, or that is paused at its root.
        pause_share: a search is paused once its bound leads the next choice's by this share of that one's gap. Less
            raises the overall bound sooner, and switches more often.
        cover_delay_s: the work that the relaxations do before the exact cover starts, where it need not go first.
        cover_share: the work of the exact cover for each unit of theirs, while no layout is known.
        sampled_turbines: about so many turbines' distances tell which substations are alike.
    """

    gap_share = 0.999
    group_patience = 4
    decided_patience = 100
    relaxation_gain = 0.005
    type_rounds = 2
    room_for_multipliers = 15_000_000
    room_for_relaxations = 15_000
    pause_share = 0.1
    cover_delay_s = 0.3
    cover_share = 3.0
    sampled_turbines = 50


class NodeParameters:
    """How long a branching node is worked on, and which comes next.

    Attributes:
        integrality: a value this near to a whole number counts as whole.
        dive_share: a child is explored at once if its bound is within this share of the gap from the least bound.
            Diving keeps the basis warm and finds layouts; the least bound first raises the proof.
        cutoff_margin: the simplex method stops this far beyond the cutoff, so that pricing can confirm it.
        close_gap: a relative gap that few branching nodes will close, so that cuts and probing hardly pay.
        root_rounds, root_gain: at the root, cutting goes on while so many rounds close this share of the gap.
        close_root_rounds: replaces `root_rounds` within `close_gap`.
        node_rounds, node_gain: the same below the root, where cuts serve fewer layouts.
        max_gap: a wider relative gap counts as this, so that a poor incumbent does not end the cutting.
        rounds_before_hint: rounds at the root whose solutions are too loose to guide the search.
        load_branch_share: a shortfall in the export cables beyond this share of the gap is branched on before any link.
        rounds_before_load_branch: the rounds of cuts that such a branch waits for.
        root_idle_solves, node_idle_solves: a cut is dropped once it was slack in so many solves in a row. More keeps
            the linear program larger, and separates the same cut less often.
    """

    integrality = 1e-4
    dive_share = 0.4
    cutoff_margin = 1e-3
    close_gap = 0.002
    root_rounds = 6
    root_gain = 0.025
    close_root_rounds = 3
    node_rounds = 1
    node_gain = 0.15
    max_gap = 0.03
    rounds_before_hint = 2
    load_branch_share = 0.2
    rounds_before_load_branch = 3
    root_idle_solves = 3
    node_idle_solves = 8


class BranchingParameters:
    """How much is spent on choosing a branch. More probing makes fewer branching nodes, and each takes longer.

    Attributes:
        top_depth, top_probes: above this depth, so many untried quantities are probed, and half as many known ones.
        middle_depth, middle_probes: the same further down, and at the top once the gap is close.
        deep_probes: the same below that.
        iterations, close_iterations: of the simplex method in one probe; and the same once the gap is close.
        remembered_probes: the last so many gains of a quantity make its pseudocost.
        least_gain: a smaller gain counts as this, so that the other branch still tells candidates apart.
        substation_weight, ring_weight: how much an untried count at a substation, and a turbine's being in a ring,
            are guessed to matter. A link of usual length, or its state, weighs 1.
    """

    top_depth = 3
    top_probes = 8
    middle_depth = 8
    middle_probes = 4
    deep_probes = 2
    iterations = 40
    close_iterations = 20
    remembered_probes = 3
    least_gain = 1e-3
    substation_weight = 3.0
    ring_weight = 1.5


class CutParameters:
    """Which cuts are added. More of them raise the bound in fewer rounds, and slow each linear program.

    Attributes:
        per_round: crossing cuts, and as many capacity cuts; or one for every two turbines if that is more.
        crossing_sum: links that exclude each other are cut off once their values add up to more than this.
        turbine_violation: the least violation of a cut at one turbine.
        parting_sets, parting_sum: so many sets grow for the parting cuts, each while its leaving arcs sum to less.
        max_ratios: the multipliers that are tried on each set of a capacity cut.
        step_preference: how much a multiplier is favoured whose denominator is a cable's capacity.
        sets_per_turbine: the usual sets that grow from each turbine in a round.
        set_feeders, min_set, max_set: a usual set grows to the turbines of so many feeders, within these sizes.
        small_set: the turbines in the first band of size of a usual set.
        large_sets, large_sets_up_to: so many sets grow beyond the usual size, on farms of up to so many turbines.
            Flat and stepped prices need them.
    """

    per_round = 40
    crossing_sum = 1.01
    turbine_violation = 1e-3
    parting_sets = 200
    parting_sum = 1.95
    max_ratios = 48
    step_preference = 4
    sets_per_turbine = 2
    set_feeders = 3.3
    min_set = 12
    max_set = 60
    small_set = 3
    large_sets = 32
    large_sets_up_to = 400


class MasterParameters:
    """The size of the restricted master, and how HiGHS solves it.

    Attributes:
        large_farm: from so many turbines, the simplex method takes cheaper steps.
        first_neighbours: the nearest turbines to which each has columns at the start.
        first_states: the states of each such arc.
        new_per_turbine: the columns that one pricing adds. More take fewer rounds, each with a larger master.
        min_columns, columns_per_turbine, columns_per_limit: the largest of these is the number of columns kept.
            The limits are the master's first rows, most of which are the turbines' equations.
        column_excess: columns are dropped once there are this many times as many.
        slack: a row that is further than this from its bounds is idle.
        min_iterations, iterations_by_rows: HiGHS pauses for the work clock after the larger of `min_iterations` and
            `iterations_by_rows` / rows. Pausing more often lets a solve stop sooner, and refactorises more.
        max_restarts: after numerical trouble.
        artificial_growth, max_artificial_cost: an artificial column in use is made so many times dearer, until it
            passes that cost. Dearer ones prove infeasibility sooner, and make the arithmetic worse.
    """

    large_farm = 300
    first_neighbours = 4
    first_states = 5
    new_per_turbine = 4
    min_columns = 1000
    columns_per_turbine = 25
    columns_per_limit = 6
    column_excess = 1.3
    slack = 1e-5
    min_iterations = 500
    iterations_by_rows = 600_000
    max_restarts = 3
    artificial_growth = 20
    max_artificial_cost = 1e9


class StateParameters:
    """How finely states tell arcs apart. Finer states give a higher bound, and slower pricing.

    Attributes:
        ring_states: the number that is allowed on any farm, memory permitting.
        pricing_steps: more are allowed while turbines² × states stays below this.
        max_labels: turbines × states stays below this, for memory.
        min_turbines: a smaller farm counts as this large in those two.
        longest_flat_ring: at a flat price, rings of more turbines are priced link by link.
        opening_ranges: where exact states are too many, the places of the open link are merged into so many ranges.
        max_indicators, max_indicator_rows: strings get an equation for each state if they have no more states than
            the first, and the farm then has no more equations than the second.
    """

    ring_states = 6000
    pricing_steps = 60_000_000
    max_labels = 2_000_000
    min_turbines = 24
    longest_flat_ring = 32
    opening_ranges = (6, 4, 3, 2, 1)
    max_indicators = 20
    max_indicator_rows = 1500


class TreeParameters:
    """Where whole trees take over from links, how they are priced, and how much their exact cover may do.

    Attributes:
        max_turbines, max_load: beyond either, links stay. Larger trees are too slow to price, and too many to list.
        link_rounds: the solutions by links that come first. More give better first columns, and fewer live arcs.
        min_set: the turbines of the smallest cut that is taken over.
        first_excess, first_window, first_columns: the first columns are so many of the cheapest trees. Each is within
            the excess of its label, and within the window of the best with the same arc to the substation.
        first_leeway, leeway_growth: how far a cap lies above a turbine's dual, and the factor by which that grows.
        total_leeway: the cap on the value of all duals has so many times that leeway.
        label_share, quick_effort: a pricing first seeks only the trees whose reduced cost reaches this share of their
            label's, for so many steps.
        enough_columns, new_columns: if that gives fewer, it seeks all; and it adds at most so many.
        columns_per_turbine: that the master keeps.
        effort: the steps after which a search for all trees gives up. A cover's list may take twice as many.
        round_gain: cutting ends once a round gains less than this share of the objective.
        first_slack, slack_growth: the slack of the first cover as a share of the bound, and the factor on the next.
        last_slack_growth: a cover takes the whole gap if that is at most so many times its slack.
        cover_share: of all work, the most that goes to covers. The rest goes to branching.
        max_cover_s: the most work for one cover, during which the proof cannot be halted.
        max_listed, max_judged: the most feeders in one cover, for memory; and the same where each must be judged.
    """

    max_turbines = 160
    max_load = 20
    link_rounds = 4
    min_set = 10
    first_excess = 3.0
    first_window = 1.0
    first_columns = 2000
    first_leeway = 10.0
    leeway_growth = 3
    total_leeway = 20
    label_share = 0.5
    quick_effort = 15_000_000
    enough_columns = 30
    new_columns = 200
    columns_per_turbine = 10
    effort = 100_000_000
    round_gain = 2e-4
    first_slack = 1.5e-4
    slack_growth = 1.6
    last_slack_growth = 1.5
    cover_share = 0.5
    max_cover_s = 0.8
    max_listed = 200_000
    max_judged = 20_000


class RingParameters:
    """How whole rings are priced.

    Attributes:
        neighbours, substations: the nearest of each that a turbine may link to in most rounds of the volume algorithm.
        max_homes, max_labels: groups of substations that are priced apart, and labels for all of them together. More
            groups let fewer walks end at the wrong substation, and each takes a pricing of its own.
        many_labels: with more than this for one group, the volume algorithm starts with one group.
    """

    neighbours = 8
    substations = 3
    max_homes = 4
    max_labels = 3_000_000
    many_labels = 100_000


class VolumeParameters:
    """The volume algorithm that finds the first duals of the ring relaxation.

    Attributes:
        min_rounds, max_rounds: it makes a round for every two turbines, within these.
        kept_rounds: the walks of so many last rounds become the first columns.
        least_weight: of the newest subgradient in the direction. Less is steadier, and slower to turn.
        first_pace, max_pace: of the factor on the step.
        speed_up, slow_down: multiply the pace after a round that gains, and after one that does not.
        aim: at a pace of 1, a step aims to gain this share of the duals' value.
        damping: per turbine, keeps the step finite as the direction vanishes.
    """

    min_rounds = 10
    max_rounds = 400
    kept_rounds = 30
    least_weight = 0.1
    first_pace = 0.3
    max_pace = 2
    speed_up = 1.1
    slow_down = 0.93
    aim = 0.05
    damping = 1e-3


class CoverParameters:
    """When it pays to list every feeder.

    Attributes:
        max_nodes: of the farm. It cannot be raised, since one 64-bit word must hold a bit for each node.
        max_bytes: of feeders, beyond which the listing gives up.
        max_priced: feeders of the largest size, beyond which no cheapest cover is sought.
        batch: the feeders that are judged at once. The proof can be halted between batches.
        listing_effort: the steps after which the listing gives up.
        effort: the steps after which a search for any cover is split into parts. One without any choice left must
            fit in, which takes up to 6 × turbines².
        cheapest_effort: the steps after which a search for the cheapest cover gives up.
    """

    max_nodes = 64
    max_bytes = 100_000_000
    max_priced = 400_000
    batch = 2000
    listing_effort = 500_000_000
    effort = 50_000_000
    cheapest_effort = 500_000_000


class Work:
    """Estimated seconds, which the work clock counts in place of real ones so that a seeded solve repeats.

    A poor estimate only makes the proof and the search wait for one another.
    """

    # The overhead of one step in Python, by how much it does.
    short_call_s = 1e-4
    call_s = 2e-4
    long_call_s = 4e-4
    choice_s = 5e-5

    # The restricted master. A run of HiGHS costs its size times the setup and the iterations.
    coefficient_s = 1e-7  # to compute or to pass on
    column_scan_s = 1.7e-8  # per number in the columns, when rows are added
    simplex_setup_s = 3e-8
    simplex_iteration_s = 2e-9
    row_size = 50  # a row counts as so many coefficients
    max_rows = 700  # an iteration touches no more rows
    max_link_coefficients = 45_000  # nor more coefficients, where the columns are single arcs

    # Pricing.
    kernel_step_s = 2e-9  # one step that a kernel counts
    sorting_s = 1e-7  # per arc, to sort those to one parent
    sorting_size = 100  # each parent counts as so many arcs more

    # Cuts.
    support_arc_s = 3e-6
    cut_s = 3e-5
    parting_set_s = 2e-5  # to grow and test one set
    separation_s = 5e-4
    separation_step_s = 5e-7  # for one turbine to join a set
    layout_check_s = 5e-3

    # The exact cover.
    combination_s = 1e-5  # of substations
    step_s = 1e-9  # of listing trees, or of combining them
    feeder_link_s = 5e-8  # to describe one link of one feeder
    feeder_filter_s = 2e-8
    feeder_ranking_s = 1e-6
