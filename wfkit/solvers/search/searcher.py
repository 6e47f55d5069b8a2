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
from wfkit.solvers.search.parameters import Rebuild, Search
from wfkit.solvers.search.recombine import recombine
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
        self._rng = rng = np.random.default_rng(seed)
        self._table = table = LinkTable(instance)
        self._openings = Openings(instance, port.spend)
        self._all_turbines = np.arange(instance.n_turbines)
        self._rebuild_share, self._rebuild_heat = _rebuilding(instance)
        self._hint: Hint | None = None
        self._has_hinted_links = False  # whether moves prefer the links of a hint, as they come to on a large farm

        # The best layout, and the cables that it was found for.
        self._best = Trial(np.inf, np.inf, self._all_turbines, self._openings.first())
        self._cables = instance.cables

        @lru_cache(Search.remembered_cable_sets)
        def annealer_for(cables: Cables, sizes_feeders: bool) -> Annealer:
            """Each has its own pool, since the prices of feeders depend on both."""
            return Annealer(instance.with_cables(cables), table, rng, port.spend, sizes_feeders)

        # Sizing each move's feeders is slow. Charging rarely calls for it, so there it waits until a layout does.
        self._sizes_feeders = bool(instance.problem.limits.max_voltage_pu) or instance.rules_feeders
        self._annealer_for = annealer_for
        self._use(instance.cables)

    def run(self, start: Ints | None, rounds: int | None) -> None:
        """Search until the port raises `Halt`.

        Args:
            start: the parent array of a layout to consider, which may break any rule.
            rounds: return after this many times `ROUND_S` of work instead.
        """
        whole = self._whole
        port = self._port
        opened = self._best.opened
        if whole.chooses_cables:
            self._use_cables_for(from_sectors(whole, opened, self._rng, whole.ring))
        self._sector_start(opened)
        if start is not None:
            self._adopt(start)
        self._use(self._cables)
        self._mend(self._best)

        restart_share = 1.0
        if not whole.chooses_substations:  # Only a restart tries other substations.
            restart_share = min(1.0, (Search.restart_turbines / whole.n_turbines) ** Search.restart_decay)
        shares = {
            self._restart: max(restart_share, 0.5 * self._rebuild_share**2),  # Ruin and recreate pays at any size.
            self._improve_best: Search.improving_share,
            self._recombine: Search.recombining_share,
        }
        spent_s = dict.fromkeys(shares, 0.0)
        refitted = None  # the last best layout that was tried with the cables that suit it
        while rounds is None or port.clock < rounds * ROUND_S:
            self._read_messages()
            self._use(self._cables)
            best = self._best
            if whole.chooses_cables and best is not refitted and not best.violation:
                self._use_cables_for(best.parent)
                self._assess(best.parent, best.opened)
                self._use(self._cables)
                refitted = self._best
            # Recombining needs a valid layout.
            possible = [task for task in shares if task != self._recombine or not self._best.violation]
            task = min(possible, key=lambda task: spent_s[task] / shares[task])
            if self._hint and not self._has_hinted_links and whole.n_turbines > Search.small_farm_turbines:
                task = self._restart  # The first hint is a far better start than a large farm's own search soon finds.
            began_s = port.clock
            task()
            spent_s[task] += port.clock - began_s

    # The three tasks

    def _restart(self) -> None:
        """Anneal the whole farm: from the proof's hint, with other substations or cables, or just afresh."""
        whole = self._whole
        rng = self._rng
        is_small = whole.n_turbines <= Search.small_farm_turbines
        heat = rng.uniform(*Search.restart_heat)
        rebuilds = rng.random() < self._rebuild_share
        if rebuilds:
            moves = self._moves_per_turbine(Search.rebuilding_restart_effort, Search.most_rebuilding_moves)
        else:
            moves = self._moves_per_turbine(Search.restart_effort, Search.most_moves)

        if self._hint and (rng.random() < Search.hint_chance or not is_small):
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
            heat = rng.uniform(*Search.hint_heat)
        else:
            best = self._best
            other = None
            if whole.chooses_substations and self._port.clock > Search.other_substations_after_s:
                other = self._openings.next(best.opened, np.inf if best.violation else best.cost)
            if other:
                moves = min(moves / 3, Search.most_new_substations_moves)
            elif whole.chooses_cables and rng.random() < Search.other_cables_chance:
                self._use_other_cables()
            trial = self._sector_start(other or best.opened)

        trial = self._mend(self._anneal(trial, self._all_turbines, moves, heat, rebuilds))
        if is_small:
            self._polish(trial)

    def _polish(self, trial: Trial) -> None:
        """Improve a layout that nearly beats the best, until it does or that fails too often."""
        tries = Search.polish_failures
        while tries and trial is not self._best and trial.cost < Search.polish_within * self._best.cost:
            result = self._improve(trial)
            if not result.beats(trial, 1e-3):
                tries -= 1
            if result.beats(trial, 0):
                trial = result

    def _improve_best(self) -> None:
        result = self._improve(self._best)
        # Drift among layouts of equal cost, of which a regular farm has many. The next may be easier to improve.
        if not result.violation and abs(result.cost - self._best.cost) < LEAST_GAIN:
            self._best = result

    def _recombine(self) -> None:
        _, _, parent, opened = self._best
        size = self._rng.choice(Search.recombined_turbines)
        turbines = self._region(parent, self._rng.integers(len(parent)), size)
        pooled = self._annealer.pool.feeders(parent, self._annealer.turbine_costs(parent, opened), turbines)
        better = recombine(self._instance, self._table, parent, turbines, *pooled, self._port.spend)
        if better is not None:
            self._assess(better, opened)

    # Their steps

    def _sector_start(self, opened: Opened) -> Trial:
        """A new layout. Mixed feeders start as all rings or all strings: mostly the cheaper, as they change slowly."""
        instance = self._instance

        def start(rings: bool) -> Trial:
            return self._assess(from_sectors(instance, opened, self._rng, rings), opened)

        if not instance.mixed:
            return start(instance.ring)
        cheaper, dearer = sorted([start(rings=False), start(rings=True)], key=lambda trial: trial.cost)
        return dearer if self._rng.random() < Search.dearer_shape_chance else cheaper

    def _improve(self, trial: Trial) -> Trial:
        """Anneal the feeders round a random turbine: a faulty one, if there is any."""
        instance = self._instance
        rng = self._rng
        faulty = self._annealer.faulty_turbines(trial)
        centre = rng.choice(faulty if len(faulty) else self._all_turbines)
        rebuilds = rng.random() < self._rebuild_share
        size = rng.uniform(*Search.region_feeders) * max(instance.most_per_feeder, Search.least_feeder_turbines)
        if rebuilds:
            size *= Search.rebuilt_region_factor
        moves = self._moves_per_turbine(Search.region_effort, Search.most_moves)
        moves = min(moves * max(1, instance.n_turbines / Search.region_effort_turbines), Search.most_region_moves)
        heat = rng.uniform(*Search.region_heat)
        if self._has_hinted_links and not (rebuilds or instance.ring) and rng.random() < Search.wide_region_chance:
            size *= Search.wide_region_factor
            moves /= Search.wide_region_factor
            heat /= Search.wide_region_factor
        return self._anneal(trial, self._region(trial.parent, centre, size), moves, heat, rebuilds)

    def _region(self, parent: Ints, centre: np.integer, size: float) -> Ints:
        """About `size` turbines, in whole feeders round the turbine `centre`."""
        return np.flatnonzero(feeders_near(self._whole.length, heads(parent), np.array([centre]), size, self._rng))

    def _moves_per_turbine(self, share: float, most: float) -> float:
        """The length of an anneal of the whole farm that takes about `share` of the work done so far."""
        moves = share * self._port.clock / SECONDS_PER_MOVE / self._whole.n_turbines
        return np.clip(moves, Search.least_moves, most)

    def _anneal(self, trial: Trial, turbines: Ints, moves: float, heat: float, rebuilds: bool) -> Trial:
        """Anneal a region with `moves` for each turbine, from `heat` times the usual temperature. Keep what is best."""
        factor, cold = self._rebuild_heat if rebuilds else (1.0, Search.cold)
        return self._keep(self._annealer.anneal(trial, turbines, moves, Search.hot * heat * factor, cold, rebuilds))

    def _mend(self, trial: Trial) -> Trial:
        """Mend broken rules for as long as that helps."""
        while trial.violation:
            mended = self._annealer.mend(trial)
            if mended.violation >= trial.violation:
                break
            trial = self._keep(mended)
        return trial

    # The best layout

    def _assess(self, parent: Ints, opened: Opened) -> Trial:
        """Price a parent array, and keep it if it is the best."""
        self._port.spend(1e-5 * len(parent))
        return self._keep(self._annealer.assess(parent, opened))

    def _keep(self, trial: Trial) -> Trial:
        """Make a trial the best if it is, and then publish it if it is valid. Returns it, priced anew if it was."""
        if trial.beats(self._best) and not trial.violation and self._whole.judges_feeders:
            trial = self._with_best_cables(trial)
        if not trial.beats(self._best):
            return trial
        instance = self._instance
        self._best = trial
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

    def _with_best_cables(self, trial: Trial) -> Trial:
        """The trial at its cost with the best cables that keep the rules, of which annealing has only an estimate."""
        instance = self._instance
        if not self._sizes_feeders:
            if not price_feeders(instance, shapes_of(instance, trial.parent)).surcharge.any():
                return trial
            self._sizes_feeders = True
            self._use(instance.cables)
            trial = self._annealer.assess(trial.parent, trial.opened)
        layout = layout_of(instance, trial.parent)
        self._port.spend(2e-3 + 3e-5 * instance.n_turbines)
        if layout._violations:  # If annealing saw none, rank it between the valid layouts and all other invalid ones.
            return trial._replace(violation=trial.violation or 0.5)
        return trial._replace(violation=0.0, cost=instance.cost(layout))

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
        opened = tuple(sorted(busiest.tolist())) or self._best.opened
        links = np.column_stack([self._all_turbines, parent])
        parent = from_links(whole, links[~is_head | np.isin(parent & NODE_MASK, opened)], opened)
        self._use_cables_for(parent)
        self._assess(parent, opened if whole.chooses_substations else self._best.opened)

    def _blend(self, other: Ints) -> None:
        """Take from another parent array each group of feeders that it lays more cheaply than the best does."""
        whole = self._whole
        _, _, best, opened = self._best
        if whole.chooses_cables or not np.isin(other[other >= len(other)] & NODE_MASK, opened).all():
            return
        group = linked_groups(np.vstack([whole.links(best), whole.links(other)]), len(best))
        saving = self._annealer.turbine_costs(best, opened) - self._annealer.turbine_costs(other, opened)
        is_cheaper = np.bincount(group, saving) > 1e-6
        if is_cheaper.any():  # Feeders of the two layouts may cross, or pass a limit together.
            self._mend(self._assess(np.where(is_cheaper[group], other, best), opened))

    # The types of cable

    def _use(self, cables: Cables) -> None:
        """Work with these cables from now on."""
        self._annealer = self._annealer_for(cables, self._sizes_feeders)
        self._instance = self._annealer.instance

    def _use_cables_for(self, parent: Ints) -> None:
        """If types must be chosen, use those that suit a layout, and the largest others if there is room."""
        whole = self._whole
        if whole.chooses_cables:
            own = np.unique(layout_of(self._instance, parent).cable_indices).tolist()
            by_preference = list(dict.fromkeys([*own, *whole.used_cables, *whole.cables]))
            self._use(tuple(sorted(by_preference[: whole.most_types])))
            self._port.spend(1e-3 + 1e-5 * whole.n_turbines)

    def _use_other_cables(self) -> None:
        """Use those of the best layout with one exchanged at random, unless counting rules that out."""
        whole = self._whole
        kept = self._rng.permutation(self._cables)[: whole.most_types - 1].tolist()
        new = int(self._rng.choice(np.setdiff1d(whole.cables, self._cables)))
        cables = tuple(sorted([*kept, new]))
        if whole.with_cables(cables).can_serve(self._best.opened):
            self._use(cables)


def _rebuilding(instance: Instance) -> tuple[float, tuple[float, float]]:
    """The share of anneals that move by ruin and recreate, and the heat that they get."""
    if instance.branched:  # Trees have no such moves.
        return 0.0, (1.0, 1.0)
    prices = instance.least_rates[1:, PER_PRICED_M]
    is_flat = prices.max() <= Rebuild.flat_price_ratio * prices.min()
    if instance.no_crossings:
        return Rebuild.flat_price_share if is_flat else Rebuild.rising_price_share, Rebuild.string_heat
    return Rebuild.free_strings_share if is_flat else Rebuild.rising_price_share, Rebuild.free_string_heat
