"""The words in which a result says how good it is, and why its solve ended."""

from enum import StrEnum
from typing import Literal

Status = Literal["optimal", "feasible", "invalid", "infeasible", "no_solution"]


class Termination(StrEnum):
    """Why a solve ended. A member equals its value, so `layout.termination == "time_limit"` works too."""

    SOLVING = "solving"
    """It has not ended: the layout was given to `progress`."""
    PROVEN = "proven"
    """The bound came within the gap of the cost, or showed that no layout exists."""
    TIME_LIMIT = "time_limit"
    """The time limit ended it, or cut one of its steps short. The result depends on the machine's speed."""
    MAX_ITERATIONS = "max_iterations"
    """It did the work that was asked for."""
    INTERRUPTED = "interrupted"
    """`stop` was set, or Ctrl-C was pressed."""
    EXHAUSTED = "exhausted"
    """It had nothing left to try, though a gap may remain."""


class Scope(StrEnum):
    """Something that a bound takes as given, though the study leaves it open. The value names it in a sentence."""

    POSITIONS = "the positions returned"
    """The nodes were free, and their positions come from a search."""
    ROUTES = "unbent routes"
    """Bends were allowed, but the Pyomo model has none."""
    CORRIDORS = "trenches along the corridors"
    """Cables may leave the roads, but off them the solver digs only along a sparse graph of ways between nodes."""
    MODEL = "the edited model"
    """The Pyomo model was changed, so the bound holds only for the layouts that its rows allow."""
    CABLES = "the cheapest cable on each link"
    """Of a result that was stored before the solver could choose thicker cables."""
    EXPORT_LOADS = "this load on each export cable"
    """Of a result that was stored before the solver could decide export circuits."""
