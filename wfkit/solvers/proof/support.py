"""The support of the relaxation's solution: which links it lays and, if they are whole, the layout that they make."""

from collections import defaultdict

import numpy as np

from wfkit.model.base import Floats, Ints
from wfkit.solvers.instance import CLOSED
from wfkit.solvers.proof.parameters import NodeParameters
from wfkit.solvers.proof.relaxation import Relaxation


class Support:
    """The last solution of a relaxation, summed in several ways.

    Attributes:
        arcs: those in use, as rows of (child, parent, state).
        values: by arc.
        is_return: by arc, whether it is the last link of a ring.
        links: the links in use, as rows of (lower node, higher node).
        laid: by link, the sum of its arcs' values. The doubled link of a ring of one turbine counts once.
        link_of: by arc, its link.
        rings: by node, how far a turbine is in a ring, and how many rings a substation has.
        loads: by node, the load that its children bring.
        is_whole: whether each link is either laid or not, without help from the artificial column.
    """

    def __init__(self, relaxation: Relaxation) -> None:
        self.instance = instance = relaxation.instance
        states = relaxation.states
        self.arcs, values = relaxation.arcs_in_use()
        child, parent, state = self.arcs.T
        is_first = parent >= instance.n_turbines
        is_return = states.is_return[state]
        self.values = values
        self.is_return = is_return

        self.links, self.link_of = self._distinct(np.sort(self.arcs[:, :2]))
        is_doubled = is_first & states.is_ring_end[states.rating[child], state]
        self.laid = np.bincount(self.link_of, np.where(is_doubled, 0, values))
        fraction = abs(self.laid - self.laid.round()).max(initial=0)
        self.is_whole = fraction < NodeParameters.integrality and relaxation.artificial < 0.5

        in_ring = np.where(states.in_ring[state] & ~is_return, values, 0)
        self._starts_ring = np.where(is_first, in_ring, 0)
        self.rings = np.bincount(np.r_[child, parent], np.r_[in_ring, self._starts_ring], instance.n_nodes)
        self.loads = np.bincount(parent, values * states.load[state], instance.n_nodes)
        self._outward = np.where(is_return, 0, values)

    def _distinct(self, pairs: Ints) -> tuple[Ints, Ints]:
        """The distinct pairs of nodes in order, and the place of each given pair among them."""
        keys = pairs[:, 0] * self.instance.n_nodes + pairs[:, 1]
        _, first, place = np.unique(keys, return_index=True, return_inverse=True)
        return pairs[first], place

    def directed_links(self) -> tuple[Ints, Floats, Ints]:
        """Each (child, parent) in use; its value over all states but returns; and by arc, which of them it is."""
        pairs, pair_of = self._distinct(self.arcs[:, :2])
        return pairs, np.bincount(pair_of, self._outward).astype(float), pair_of

    def ranked_links(self) -> Ints:
        """The links in use, the most used first, as a hint for the search.

        Among mixed feeders, returns are left out, and the substation of a link that mostly starts a ring is marked
        `CLOSED`.
        """
        if not self.instance.mixed:
            return self.links[np.argsort(-self.laid, kind="stable")]
        laid = np.bincount(self.link_of, self._outward)
        links = self.links.copy()
        links[np.bincount(self.link_of, self._starts_ring) > laid / 2, 1] += CLOSED
        return links[np.argsort(-laid, kind="stable")[: np.count_nonzero(laid)]]

    def parents(self) -> Ints | None:
        """Each turbine's parent; None if the links are not whole, or make no feeders of the topology."""
        if not self.is_whole:
            return None
        instance = self.instance
        parent = np.zeros(instance.n_turbines, np.int64)
        if not instance.has_rings:
            pairs, values, _ = self.directed_links()
            child, chosen = pairs[values.argsort(kind="stable")].T
            parent[child] = chosen  # The highest value is written last, and stays.
            return parent

        # A ring may be half in each direction, so its links are followed without regard to the arcs.
        paths = self._paths()
        if paths is None:
            return None
        for path in paths:
            substation, head, *_, end = path
            is_ring = end == substation
            if not is_ring and (instance.ring or end >= instance.n_turbines):
                return None
            parent[path[1:-1]] = path[:-2]
            # One turbine alone has the same link in a ring as in a string.
            if instance.mixed and is_ring and (len(path) > 3 or self.rings[head] > 0.5):
                parent[head] += CLOSED
        return parent

    def _paths(self) -> list[list[int]] | None:
        """The nodes of each feeder: from a substation to a substation, or to a string's end and one step back.

        Returns None if some turbines form a loop apart.
        """
        n_turbines = self.instance.n_turbines
        neighbours = defaultdict(list)
        for one, other in self.links[self.laid > 0.5].tolist():
            neighbours[one].append(other)
            neighbours[other].append(one)
        paths = []
        seen = set()
        for substation in range(n_turbines, self.instance.n_nodes):
            for node in neighbours[substation]:
                if node in seen:  # the other end of a ring
                    continue
                path = [substation]
                while node < n_turbines and node not in seen:
                    seen.add(node)
                    previous = path[-1]
                    path.append(node)
                    node = next((each for each in neighbours[node] if each != previous), previous)
                paths.append([*path, node])
        return paths if len(seen) == n_turbines else None
