"""The route and length of every possible link.

A *route* is the line that routing gives a pair of nodes, without regard to other cables. A *course* is the line that a
link really takes where it bends off its route. Both are polylines, whose straight pieces are *legs*.

- `geodesic` measures straight routes on the Earth.
- `obstacles` routes round zones. `zones` and `approach` make the area in which cables may lie, and `visibility`
  searches it, with the help of `sight` and `outline`.
- `terrain` routes over a grid of heights, within the same area.
- `priced_ground` routes for the price of the trench. `corridors` makes a graph of the roads, and `ways` searches it.
- `bending` finds the course of one link round the cables that are laid, by the search in `detour`.
- `vectors` has the geometry that they share.
"""

from typing import TYPE_CHECKING

from wfkit.names import flat

if TYPE_CHECKING:
    from wfkit.model.terrain import Terrain
    from wfkit.routing.geodesic import straight_routes
    from wfkit.routing.obstacles import around_obstacles
    from wfkit.routing.priced_ground import over_ground
    from wfkit.routing.terrain import over_terrain

flat(__name__)
