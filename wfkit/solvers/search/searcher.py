"""The course of the search: what to anneal next, and what to keep.

The searcher shares its work among three tasks, and always takes up the one that is furthest behind its share:

- A *restart* anneals the whole farm from a new start, to find another kind of layout.
- *Improving* anneals a few neighbouring feeders of the best layout. On a large farm this does most of the work.
- *Recombining* chooses the cheapest feeders for a region from all that the anneals have visited.

Anneals grow longer as the search goes on, so it needs no time limit to plan by. Between tasks it reads what the proof
and other searchers have sent.

Invariant: every new best layout passes through `Searcher._keep`, which publishes only those that break no rule. All
choices depend on the seed and the work clock alone, never on real time, so a search repeats exactly.
"""

from collections.abc import Callable
from functools import cache, lru_cache, partial

import numpy as np

from wfkit.model.base import Ints
from wfkit.model.sizing.types import Cables
from wfkit.model.tariff import PER_PRICED_M
from wfkit.solvers.exchange import PROOF, Hint, Port, Solution
from wfkit.solvers.feeders import layout_of, price_feeders, shapes_of
from wfkit.solvers.instance import NODE_MASK, Instance, heads
from wfkit.solvers.links import LinkTable
from wfkit.solvers.search.annealer import SECONDS_PER_MOVE, Annealer, Trial
from wfkit.solvers.search.construct import from_links, from_sectors
from wfkit.solvers.search.cooling import LEAST_GAIN
from wfkit.solvers.search.openings import Openings
from wfkit.solvers.search.parameters import REBUILD, SEARCH
from wfkit.solvers.search.pool import Pool
from wfkit.solvers.search.recombine import Recombiner
from wfkit.solvers.search.regions import Opened, feeders_near, linked_groups

ROUND_S = 0.05  # of work: what `max_iterations` counts


class Searcher:
    """One thread's search. Where the types of cable are limited, it works with one set of them at a time.

    Args:
        instance: the problem, with all its cables.
        port: counts the work, and connects it to the proof and to other searchers.
        seed: of its random generator.
        publish: is called with each valid layout that is the best so far.
    """

    def __init__(self, instance: Instance, port: Port, seed: list[int], publish: Callable[[Solution], None]) -> None:
        self._whole = instance
        self._port = port
        self._publish = publish
        self._rng = np.random.default_rng(seed)
        self._table = LinkTable(instance)
        self._openings = Openings(instance, port.spend)
        self._all_turbines = np.arange(instance.n_turbines)
        self._rebuild_share = _rebuild_share(instance)
        self._hint: Hint | None = None
        self._has_hinted_links = False  # whether moves prefer the links of a hint, as they come to on a large farm

        # The best layout, with the substations and the cables that it was found for.
        self._best = Trial(np.inf, np.inf, self._all_turbines)
        self._opened: Opened = ()
        self._cables = instance.cables

        # Sizing each move's feeders is slow. Charging rarely calls for it, so there it waits until a layout does.
        self._sizes_feeders = bool(instance.problem.limits.max_voltage_pu) or instance.rules_feeders
        new_tools = partial(_new_tools, instance, self._table, self._rng, port.spend)
        self._tools = lru_cache(SEARCH.remembered_cable_sets)(new_tools)
        self._use(instance.cables)

    def run(self, start: Ints | None, rounds: int | None) -> None:
        """Search until the port raises `Halt`.

        Args:
            start: the parent array of a layout to consider, which may break any rule.
            rounds: return after this many times `ROUND_S` of work instead.
        """
        whole = self._whole
        port = self._port
        self._opened = self._openings.first()
        if whole.chooses_cables:
            self._use_cables_for(from_sectors(whole, self._table, self._opened, self._rng, whole.ring))
        self._sector_start(self._opened)
        if start is not None:
            self._adopt(start)
        self._use(self._cables)
        self._mend(self._best, self._opened)

        shares = {
            self._restart: self._restart_share(),
            self._improve_best: SEARCH.improving_share,
            self._recombine: SEARCH.recombining_share,
        }
        spent_s = dict.fromkeys(shares, 0.0)
        refitted = None  # the last best layout that was tried with the cables that suit it
        while rounds is None or port.clock < rounds * ROUND_S:
            self._read_messages()
            self._use(self._cables)
            if whole.chooses_cables and self._best is not refitted and not self._best.violation:
                self._use_cables_for(self._best.parent)
                self._assess(self._best.parent, self._opened)
                self._use(self._cables)
                refitted = self._best
            # Recombining needs a valid layout.
            possible = [task for task in shares if task != self._recombine or not self._best.violation]
            task = min(possible, key=lambda task: spent_s[task] / shares[task])
            if self._hint and not self._has_hinted_links and whole.n_turbines > SEARCH.small_farm_turbines:
                task = self._restart  # The first hint is a far better start than a large farm's own search soon finds.
            began_s = port.clock
            task()
            spent_s[task] += port.clock - began_s

    def _restart_share(self) -> float:
        if self._whole.chooses_substations:  # Only a restart tries other substations.
            return 1.0
        share = min(1.0, (SEARCH.restart_turbines / self._whole.n_turbines) ** SEARCH.restart_decay)
        return max(share, 0.5 * self._rebuild_share**2)  # With ruin and recreate, restarts pay on large farms too.

    # The three tasks

    def _restart(self) -> None:
        """Anneal the whole farm: from the proof's hint, with other substations or cables, or just afresh."""
        whole = self._whole
        rng = self._rng
        is_small = whole.n_turbines <= SEARCH.small_farm_turbines
        opened = self._opened
        hot = SEARCH.hot * rng.uniform(*SEARCH.restart_heat)
        rebuilds = self._draw_rebuilds()
        if rebuilds:
            moves = self._moves_per_turbine(SEARCH.rebuilding_restart_effort, SEARCH.most_rebuilding_moves)
        else:
            moves = self._moves_per_turbine(SEARCH.restart_effort, SEARCH.most_moves)

        if self._hint and (rng.random() < SEARCH.hint_chance or not is_small):
            opened, links = self._hint
            self._hint = None
            if whole.chooses_cables:
                self._use_cables_for(from_links(whole, links, opened))
            if not is_small:
                self._annealer.neighbourhoods.prefer(links)
                self._has_hinted_links = True
            trial = self._assess(from_links(self._instance, links, opened), opened)
            # The relaxation is near a good layout, which a long, hot anneal would forget.
            moves /= 2
            hot = SEARCH.hot * rng.uniform(*SEARCH.hint_heat)
        else:
            if other := self._other_substations():
                opened = other
                moves = min(moves / 3, SEARCH.most_new_substations_moves)
            elif whole.chooses_cables and rng.random() < SEARCH.other_cables_chance:
                self._use(self._other_cables())
            trial = self._sector_start(opened)

        trial = self._anneal(trial, self._all_turbines, opened, moves, hot, rebuilds)
        trial = self._mend(trial, opened)
        if is_small:
            self._polish(trial, opened)

    def _polish(self, trial: Trial, opened: Opened) -> None:
        """Improve a layout that nearly beats the best, until it does or that fails too often."""
        failures = 0
        while failures < SEARCH.polish_failures and trial is not self._best:
            if trial.cost >= SEARCH.polish_within * self._best.cost:
                return
            result = self._improve(trial, opened)
            if (result.violation, result.cost + 1e-3) >= trial.rank:
                failures += 1
            if result.rank < trial.rank:
                trial = result

    def _improve_best(self) -> None:
        result = self._improve(self._best, self._opened)
        # Drift among layouts of equal cost, of which a regular farm has many. The next may be easier to improve.
        if not result.violation and abs(result.cost - self._best.cost) < LEAST_GAIN:
            self._best = result

    def _recombine(self) -> None:
        parent = self._best.parent
        size = self._rng.choice(SEARCH.recombined_turbines)
        turbines = self._region(parent, int(self._rng.integers(len(parent))), size)
        better = self._recombiner.improve(parent, self._annealer.turbine_costs(parent, self._opened), turbines)
        if better is not None:
            self._assess(better, self._opened)

    # Their steps

    def _sector_start(self, opened: Opened) -> Trial:
        """A new layout. Mixed feeders start as all rings or all strings: mostly the cheaper, as they change slowly."""
        instance = self._instance

        def start(rings: bool) -> Trial:
            return self._assess(from_sectors(instance, self._table, opened, self._rng, rings), opened)

        if not instance.mixed:
            return start(instance.ring)
        cheaper, dearer = sorted([start(rings=False), start(rings=True)], key=lambda trial: trial.cost)
        return dearer if self._rng.random() < SEARCH.dearer_shape_chance else cheaper

    def _other_substations(self) -> Opened | None:
        if self._whole.chooses_substations and self._port.clock > SEARCH.other_substations_after_s:
            return self._openings.next(self._opened, np.inf if self._best.violation else self._best.cost)
        return None

    def _improve(self, trial: Trial, opened: Opened) -> Trial:
        """Anneal the feeders round a random turbine: a faulty one, if there is any."""
        instance = self._instance
        rng = self._rng
        faulty = self._annealer.faulty_turbines(trial, opened)
        centre = rng.choice(faulty if len(faulty) else self._all_turbines)
        rebuilds = self._draw_rebuilds()
        size = rng.uniform(*SEARCH.region_feeders) * max(instance.most_per_feeder, SEARCH.least_feeder_turbines)
        if rebuilds:
            size *= SEARCH.rebuilt_region_factor
        moves = self._moves_per_turbine(SEARCH.region_effort, SEARCH.most_moves)
        moves = min(moves * max(1, instance.n_turbines / SEARCH.region_effort_turbines), SEARCH.most_region_moves)
        hot = SEARCH.hot * rng.uniform(*SEARCH.region_heat)
        if self._has_hinted_links and not (rebuilds or instance.ring) and rng.random() < SEARCH.wide_region_chance:
            size *= SEARCH.wide_region_factor
            moves /= SEARCH.wide_region_factor
            hot /= SEARCH.wide_region_factor
        return self._anneal(trial, self._region(trial.parent, centre, size), opened, moves, hot, rebuilds)

    def _region(self, parent: Ints, centre: int, size: float) -> Ints:
        """About `size` turbines, in whole feeders round the turbine `centre`."""
        return np.flatnonzero(feeders_near(self._whole.length, heads(parent), np.array([centre]), size, self._rng))

    def _draw_rebuilds(self) -> bool:
        """Whether the next anneal moves by ruin and recreate."""
        return self._rebuild_share > 0 and self._rng.random() < self._rebuild_share

    def _moves_per_turbine(self, share: float, most: float) -> float:
        """The length of an anneal of the whole farm that takes about `share` of the work done so far."""
        moves = share * self._port.clock / SECONDS_PER_MOVE / self._whole.n_turbines
        return float(np.clip(moves, SEARCH.least_moves, most))

    def _anneal(self, trial: Trial, turbines: Ints, opened: Opened, moves: float, hot: float, rebuilds: bool) -> Trial:
        """Anneal a region with `moves` for each turbine, add its feeders to the pool, and consider its result."""
        if not rebuilds:
            factor = 1.0
            cold = SEARCH.cold
        elif self._whole.branched:
            factor, cold = REBUILD.tree_heat
        else:
            factor, cold = REBUILD.string_heat if self._whole.no_crossings else REBUILD.free_string_heat
        result, snapshots = self._annealer.anneal(trial, turbines, opened, moves, factor * hot, cold, rebuilds)
        self._pool.add(snapshots)
        return self._keep(result, opened)

    def _mend(self, trial: Trial, opened: Opened) -> Trial:
        """Mend broken rules for as long as that helps."""
        while trial.violation:
            mended = self._annealer.mend(trial, opened)
            if mended.violation >= trial.violation:
                break
            trial = self._keep(mended, opened)
        return trial

    # The best layout

    def _assess(self, parent: Ints, opened: Opened) -> Trial:
        """Price a parent array, and keep it if it is the best."""
        self._port.spend(1e-5 * len(parent))
        return self._keep(self._annealer.assess(parent, opened), opened)

    def _beats_best(self, trial: Trial) -> bool:
        return (trial.violation, trial.cost + LEAST_GAIN) < self._best.rank

    def _keep(self, trial: Trial, opened: Opened) -> Trial:
        """Make a trial the best if it is, and then publish it if it is valid. Returns it, priced anew if it was."""
        if self._beats_best(trial) and not trial.violation and self._whole.judges_feeders:
            trial = self._with_best_cables(trial, opened)
        if not self._beats_best(trial):
            return trial
        instance = self._instance
        self._best = trial
        self._opened = opened
        self._cables = instance.cables
        if not trial.violation:
            layout = cache(partial(layout_of, instance, trial.parent))
            # Where costs differ vastly, a running sum of them is too rough for a proof, as is the table of exports.
            is_exact = instance.max_trusted_cost == np.inf and instance.exports is None
            if instance.has_rings and instance.problem.tariff._load_prices:  # Annealing tries only two open links.
                is_exact = False
            solution = Solution(trial.cost if is_exact else instance.cost(layout()), trial.parent, layout)
            self._publish(solution)
            self._port.send(solution)
        return trial

    def _with_best_cables(self, trial: Trial, opened: Opened) -> Trial:
        """The trial at its cost with the best cables that keep the rules, of which annealing has only an estimate."""
        instance = self._instance
        if not self._sizes_feeders:
            if not price_feeders(instance, shapes_of(instance, trial.parent)).surcharge.any():
                return trial
            self._sizes_feeders = True
            self._tools.cache_clear()  # The feeders in their pools were priced without surcharges.
            self._use(instance.cables)
            trial = self._annealer.assess(trial.parent, opened)
        layout = layout_of(instance, trial.parent)
        self._port.spend(2e-3 + 3e-5 * instance.n_turbines)
        if layout._violations:  # If annealing saw none, rank it between the valid layouts and all other invalid ones.
            return trial._replace(violation=trial.violation or 0.5)
        return Trial(0.0, instance.cost(layout), trial.parent)

    # Layouts from elsewhere

    def _read_messages(self) -> None:
        """Note the proof's latest hint, and learn from each sender's latest layout."""
        latest: dict[int, Solution] = {}
        for message in self._port.receive():
            if isinstance(message, Hint):
                self._hint = message
            else:
                latest[message.sender] = message
        for solution in latest.values():
            before = self._best
            if solution.cost < before.cost or before.violation:
                self._adopt(solution.parent)
            if solution.sender != PROOF and not before.violation:  # The loser of the two may still have better parts.
                self._blend(solution.parent if self._best is before else before.parent)

    def _adopt(self, parent: Ints) -> None:
        """Consider any parent array, after bringing it into a shape that the annealer can hold."""
        whole = self._whole
        is_head = parent >= whole.n_turbines
        # If it uses too many substations, those with the most feeders stay.
        used, n_feeders = np.unique(parent[is_head] & NODE_MASK, return_counts=True)
        busiest = used[np.argsort(-n_feeders, kind="stable")[: whole.max_open]]
        opened = tuple(sorted(busiest.tolist())) or self._opened
        links = np.column_stack([self._all_turbines, parent])
        parent = from_links(whole, links[~is_head | np.isin(parent & NODE_MASK, opened)], opened)
        self._use_cables_for(parent)
        self._assess(parent, opened if whole.chooses_substations else self._opened)

    def _blend(self, other: Ints) -> None:
        """Take from another parent array each group of feeders that it lays more cheaply than the best does."""
        whole = self._whole
        best = self._best.parent
        opened = self._opened
        if whole.chooses_cables or not np.isin(other[other >= len(other)] & NODE_MASK, opened).all():
            return
        group = linked_groups(np.vstack([whole.links(best), whole.links(other)]), len(best))
        saving = self._annealer.turbine_costs(best, opened) - self._annealer.turbine_costs(other, opened)
        is_cheaper = np.bincount(group, saving) > 1e-6
        if is_cheaper.any():  # Feeders of the two layouts may cross, or pass a limit together.
            self._mend(self._assess(np.where(is_cheaper[group], other, best), opened), opened)

    # The types of cable

    def _use(self, cables: Cables) -> None:
        """Work with these cables from now on."""
        self._instance, self._annealer, self._pool, self._recombiner = self._tools(cables, self._sizes_feeders)

    def _use_cables_for(self, parent: Ints) -> None:
        """If types must be chosen, use those that suit a layout, and the largest others if there is room."""
        whole = self._whole
        if whole.chooses_cables:
            own = np.unique(layout_of(self._instance, parent).cable_indices).tolist()
            by_preference = list(dict.fromkeys([*own, *whole.used_cables, *whole.cables]))
            self._use(tuple(sorted(by_preference[: whole.most_types])))
            self._port.spend(1e-3 + 1e-5 * whole.n_turbines)

    def _other_cables(self) -> Cables:
        """Those of the best layout with one exchanged at random, unless counting rules that out."""
        whole = self._whole
        kept = self._rng.permutation(self._cables)[: whole.most_types - 1].tolist()
        new = int(self._rng.choice(np.setdiff1d(whole.cables, self._cables)))
        cables = tuple(sorted([*kept, new]))
        return cables if whole.with_cables(cables).can_serve(self._opened) else self._cables


def _new_tools(
    whole: Instance,
    table: LinkTable,
    rng: np.random.Generator,
    spend: Callable[[float], None],
    cables: Cables,
    sizes_feeders: bool,
) -> tuple[Instance, Annealer, Pool, Recombiner]:
    """All that depends on the set of cables, since prices do."""
    instance = whole.with_cables(cables)
    annealer = Annealer(instance, table, rng, spend, sizes_feeders)
    pool = Pool(instance, rng)
    return instance, annealer, pool, Recombiner(instance, table, pool, spend)


def _rebuild_share(instance: Instance) -> float:
    """The share of anneals that move by ruin and recreate."""
    prices = instance.least_rates[1:, PER_PRICED_M]
    is_flat = prices.max() <= REBUILD.flat_price_ratio * prices.min()
    if instance.branched:
        suits = is_flat and instance.most_per_feeder <= REBUILD.largest_tree_turbines
        return REBUILD.flat_price_share if suits else 0.0
    if not is_flat:
        return REBUILD.rising_price_share
    return REBUILD.flat_price_share if instance.no_crossings else REBUILD.free_strings_share
