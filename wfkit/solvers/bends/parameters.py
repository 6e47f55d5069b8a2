"""The tuning constants of the search with bends. They decide how soon a good layout is found, never if it is valid.

A pair is a range from which a value is drawn each time. Changing any of them changes the layout that a seed gives.
"""

from typing import NamedTuple


class BendParameters(NamedTuple):
    """Laying, and the subproblems."""

    # The most links that are taken up so that one can go first. More find cheaper courses, and each must be laid again.
    most_taken_up: int = 6

    # Laying gives up at this many times what the bends may cost, since a later link may make an earlier one's cheaper.
    laying_slack: float = 1.5

    # A subproblem's prices. A detour of more than this share of a link to a substation is priced as that, unsearched.
    longest_detour: float = 0.25
    guess_factor: float = 2.0  # on the guessed way round one end of a cable, which often meets the next
    blame_factors: tuple[float, ...] = (0.5, 1.0, 1.0, 1.5)  # on what the present bends cost; one is drawn

    # A subproblem's rules. Where its links may cross, it can find layouts that pay for a bend; where they may not, its
    # layouts are surer to be laid at their price.
    crossing_chance: float = 0.75
    clearance_chance: float = 0.5  # if they may not cross

    # A subproblem's size. A larger one can change more feeders at once, and is less often solved within its rounds.
    feeders: tuple[float, float] = (0.7, 4.5)
    least_feeder_turbines: int = 7  # A smaller feeder counts as this large.
    usual_turbines: int = 60  # the most, but for the large ones
    turbines_per_round: int = 15
    most_solves: int = 3  # of one subproblem, each with the bends of the last result added to its prices

    # After so many failures in a row, some subproblems are large. Their size grows after a proof and else shrinks.
    large_after_failures: int = 6
    large_chance: float = 0.2
    large_turbines: tuple[int, int] = (25, 150)  # the least and the most
    large_growth: float = 1.15
    large_shrinkage: float = 0.93

    # The search is stale after this many failures in a row for each feeder, and as many again.
    failures_per_feeder: int = 6

    # While no layout can be laid, each link in trouble grows dearer by up to this share of its length at every try.
    untangling_markup: float = 0.3
    untangling_crossing_chance: float = 0.4


BENDS = BendParameters()
