"""Routes over terrain.

`ground` prices one straight leg, `graph` finds the cheapest chain of short legs over the grid, `tighten` frees that
chain from the grid's directions, and `routes` does all this for every pair of nodes.
"""

from wfkit.routing.terrain.routes import Method, over_terrain

__all__ = ["Method", "over_terrain"]
