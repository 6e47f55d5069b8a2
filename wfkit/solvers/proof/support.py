"""What a solution of the relaxation says about links: crossings to cut off, and the layout if it is whole."""

from collections import defaultdict
from itertools import combinations, product

import numpy as np

from wfkit.model.base import Floats, Ints
from wfkit.solvers.instance import CLOSED
from wfkit.solvers.proof.relaxation import Relaxation
from wfkit.solvers.proof.rows import MOST_ARCS, Rows


class Support:
    """The columns in use, and their sums by arc and by undirected link. A doubled link counts once."""

    def __init__(self, relaxation: Relaxation) -> None:
        self.instance, self.maker, self.table = relaxation.instance, relaxation.maker, relaxation.table
        self.columns, self.x = relaxation.in_use()
        j, i, state = self.columns.T
        states = relaxation.states
        self.returns = states.returns[state]
        self.counted = self.x * ~((i >= self.instance.n_turbines) & states.alone[states.kind[j], state])
        self.links, self.y, self.link_of = self._sums(np.minimum(j, i), np.maximum(j, i), self.counted)
        self._in_ring = states.closed[state] & ~self.returns
        ringed, count = self.x * self._in_ring, self.instance.n_turbines
        # By node: how far a turbine is in a ring, and how many rings a substation has.
        self.rings = np.r_[np.bincount(j, ringed, count), np.bincount(i, ringed, self.instance.n_nodes)[count:]]

    def _sums(self, first: Ints, second: Ints, weights: Floats) -> tuple[Ints, Floats, Ints]:
        keys, inverse = np.unique(first * self.instance.n_nodes + second, return_inverse=True)
        return (
            np.column_stack(np.divmod(keys, self.instance.n_nodes)),
            np.bincount(inverse, weights).astype(float),
            inverse,
        )

    def crossing_cuts(self, most: int) -> list[Rows]:
        """A link excludes one that crosses it; in a tree, all the crossing links by which one turbine could leave."""
        if not self.instance.no_crossings or not len(self.links):
            return []
        pairs = self.table.crossings(self.links)
        links, y = self.links.tolist(), self.y.tolist()
        cuts: list[tuple[float, list[int], list[list[int]]]] = [
            (y[e] + y[f], [e, f], []) for e, f in pairs.tolist() if y[e] + y[f] > 1.01
        ]
        if not self.instance.has_rings and len(pairs):
            arcs, flow, inverse = self._sums(self.columns[:, 0], self.columns[:, 1], self.x)
            arcs_of = defaultdict(set)
            for link, arc in zip(self.link_of.tolist(), inverse.tolist(), strict=True):
                arcs_of[link].add(arc)
            fans = defaultdict(list)
            for e, f in np.vstack([pairs, pairs[:, ::-1]]).tolist():
                for arc in arcs_of[f]:
                    fans[e, arcs[arc, 0]].append(arc)
            for (e, _), fan in fans.items():
                if len(fan) > 1 and (total := y[e] + flow[fan].sum()) > 1.01:
                    cuts.append((total, [e], arcs[fan[: MOST_ARCS - 2]].tolist()))
        cuts.sort(key=lambda cut: -cut[0])
        return [
            self.maker.over_arcs([arc for e in whole for arc in (links[e], links[e][::-1])] + fan, -np.inf, 1)
            for _, whole, fan in cuts[:most]
        ]

    def leads(self) -> Ints:
        """The links in use, the most used first. Among mixed feeders, a ring is a string that is marked `CLOSED`."""
        if not self.instance.mixed:
            return self.links[np.argsort(-self.y, kind="stable")]
        j, i, _ = self.columns.T
        links, y, link_of = self._sums(np.minimum(j, i), np.maximum(j, i), self.x * ~self.returns)
        links[:, 1] += CLOSED * (np.bincount(link_of, self.x * self._in_ring * (i >= self.instance.n_turbines)) > y / 2)
        return links[np.argsort(-y, kind="stable")[: np.count_nonzero(y)]]

    def parents(self) -> Ints | None:
        """The solution that whole links make; None if they make neither trees nor rings."""
        instance = self.instance
        arcs, flow, _ = self._sums(self.columns[:, 0], self.columns[:, 1], self.x * ~self.returns)
        parent = np.zeros(instance.n_turbines, dtype=np.int64)
        order = np.argsort(flow, kind="stable")
        parent[arcs[order, 0]] = arcs[order, 1]
        if (chains := self._chains() if instance.has_rings else []) is None:
            return None
        for chain in chains:
            if chain[0] != chain[-1] and (instance.ring or chain[-1] >= instance.n_turbines):
                return None
            parent[chain[1:-1]] = chain[:-2]
            if instance.mixed and chain[0] == chain[-1] and (len(chain) > 3 or self.rings[chain[1]] > 0.5):
                parent[chain[1]] += CLOSED
        return parent

    def deciding(self) -> list[tuple[str, int, int]]:
        """For whole links, the quantities that leave no other layout.

        They are the links that are laid, those that could close a string or join two, and the shapes of feeders.
        """
        instance, laid = self.instance, self.links[self.y > 0.5]
        ends = (
            np.flatnonzero(np.bincount(laid.ravel())[: instance.n_turbines] == 1).tolist() if instance.has_rings else []
        )
        links = [*laid.tolist(), *combinations(ends, 2)]
        if not instance.mixed:
            return [("link", a, b) for a, b in links]
        links += product(ends, np.unique(laid[laid >= instance.n_turbines]).tolist())
        return [("link", a, b) for a, b in links] + [("ring", end, 0) for end in ends]

    def loads(self) -> Floats:
        """Per node, the load that arrives there."""
        _, i, state = self.columns.T
        return np.bincount(i, self.x * self.maker.states.units[state], self.instance.n_nodes).astype(float)

    def _chains(self) -> list[list[int]] | None:
        """For whole links: the nodes from substation to substation, or to a string's end and one back.

        None if some form a loop apart.
        """
        count = self.instance.n_turbines
        linked = defaultdict(list)
        for a, b in self.links[self.y > 0.5].tolist():
            linked[a].append(b)
            linked[b].append(a)
        chains, seen = [], set()
        for substation in sorted(node for node in linked if node >= count):
            for turbine in linked[substation]:
                chain = [substation, turbine]
                while chain[-1] < count and chain[-1] not in seen:
                    seen.add(chain[-1])
                    chain.append(next((node for node in linked[chain[-1]] if node != chain[-2]), chain[-2]))
                if len(chain) > 2:
                    chains.append(chain)
        return chains if len(seen) == count else None

    def stray_ring_cuts(self) -> list[Rows]:
        """Cuts against chains of links that lead from one substation to another."""
        count = self.instance.n_turbines
        if not self.instance.has_rings:
            return []
        strong = defaultdict(list)
        for (a, b), y in zip(self.links.tolist(), self.y.tolist(), strict=True):
            strong[a].append((b, 1 - y))
            strong[b].append((a, 1 - y))
        cuts = []
        paths = [([node], 0.0) for node in strong if node >= count]
        for _ in range(40 * count):
            if not paths:
                break
            path, missing = paths.pop()
            for node, lack in strong[path[-1]]:
                if missing + lack > 0.9 or node in path:
                    continue
                if node < count and len(path) < MOST_ARCS // 2:
                    paths.append(([*path, node], missing + lack))
                elif node > path[0]:
                    cuts.append(
                        self.maker.over_links(zip(path, [*path[1:], node], strict=True), -np.inf, len(path) - 1)
                    )
        return cuts[:50]
