"""The support of the relaxation's solution: which links it lays and, if they are whole, the layout that they make."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import depth_first_order

from wfkit.model.base import Ints
from wfkit.solvers.instance import CLOSED
from wfkit.solvers.proof.parameters import NodeParameters
from wfkit.solvers.proof.relaxation import Relaxation, summed


class Support:
    """The last solution of a relaxation, summed in several ways.

    Attributes:
        arcs: those in use, as rows of (child, parent, state).
        values: by arc.
        is_outward: by arc, whether it is its child's one arc to a parent, and not the return of a ring.
        links: the links in use, as rows of (lower node, higher node).
        laid: by link, the sum of its arcs' values. The doubled link of a ring of one turbine counts once.
        rings: by node, how far a turbine is in a ring, and how many rings a substation has.
        loads: by node, the load that its children bring.
        is_whole: whether each link is either laid or not, without help from the artificial column.
    """

    def __init__(self, relaxation: Relaxation) -> None:
        self.relaxation = relaxation
        self.instance, states = relaxation.maker
        n_nodes = self.instance.n_nodes
        self.arcs, values = relaxation.arcs_in_use()
        child, parent, state = self.arcs.T
        is_first = parent >= states.n_turbines
        self.values = values
        self.is_outward = ~states.is_return[state]

        self._ends = np.sort(self.arcs[:, :2])
        is_doubled = is_first & states.is_ring_end[states.kind[child], state]
        self.links, self.laid = summed(self._ends, np.where(is_doubled, 0, values))
        fraction = abs(self.laid - self.laid.round()).max(initial=0)
        self.is_whole = fraction < NodeParameters.integrality and relaxation.artificial < 0.5

        in_ring = np.where(states.in_ring[state] & self.is_outward, values, 0)
        self.rings = np.bincount(child, in_ring, n_nodes) + np.bincount(parent[is_first], in_ring[is_first], n_nodes)
        self.loads = np.bincount(parent, values * states.load[state], n_nodes)

    def _mark_rings(self, turbines: Ints, parents: Ints) -> None:
        """Among mixed feeders, add `CLOSED` to each parent that is a substation, if its turbine is mostly in a ring."""
        if self.instance.mixed:
            parents[(parents >= self.instance.n_turbines) & (self.rings[turbines] > 0.5)] += CLOSED

    def ranked_links(self) -> Ints:
        """The links in use, the most used first, as a hint for the search. Mixed feeders' returns are left out."""
        is_hinted = self.is_outward | self.instance.ring
        links, values = summed(self._ends[is_hinted], self.values[is_hinted])
        self._mark_rings(*links.T)
        return links[np.argsort(-values, kind="stable")]

    def parents(self) -> Ints | None:
        """Each turbine's parent; None if the links are not whole, or leave a turbine without a way to a substation.

        A ring may be half in each direction, so its links are followed without regard to the arcs. If they lead to
        another substation, they are no layout, and the result is a layout in which that ring returns to its own.
        """
        if not self.is_whole:
            return None
        instance = self.instance
        root = instance.n_nodes  # one more node, on which all substations hang
        ends = np.vstack([self.links[self.laid > 0.5], [(node, root) for node in instance.substations]], dtype=np.int32)
        graph = csr_array((np.ones(len(ends)), ends.T), (root + 1, root + 1))
        parent = depth_first_order(graph, root, directed=False)[1][: instance.n_turbines].astype(np.int64)
        self._mark_rings(np.arange(len(parent)), parent)
        return parent if parent.min() >= 0 else None
