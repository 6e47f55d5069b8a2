"""Routes over terrain."""

from wfkit.routing.terrain.routes import Method, over_terrain

__all__ = ["Method", "over_terrain"]
