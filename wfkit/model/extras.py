"""A user's own rules and prices, as plain Python functions.

Invariant: a function is called only through its `Extra`, which names it in any error and refuses an answer that no
proof could rest on. No answer is kept beyond one solve.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from types import FunctionType
from typing import Any

import numpy as np

from wfkit.model.base import IdPairs, Ids
from wfkit.model.errors import InputError


@dataclass(frozen=True)
class Feeder:
    """One tree, string or ring, as a `FeederRule` sees it. A ring looks the same wherever it is open.

    Attributes:
        turbines: their ids, from the substation outwards, with those on the same parent in the site's order. A ring
            begins at whichever of its two ends comes first in the site.
        substation: its id.
        links: pairs of ids: each of `turbines` with the node before it, and last a ring's return.
        length_m: of all those links, along their courses.
        is_ring: whether it returns to its substation.
    """

    turbines: Ids
    substation: str
    links: IdPairs
    length_m: float
    is_ring: bool


def as_feeder(ids: Sequence[str], ends: Sequence[Sequence[int]], lengths_m: Iterable[float]) -> Feeder:
    """The feeder of some links, given by node indices. It does not depend on their order or their directions."""
    neighbours = defaultdict(list)
    for one, other in ends:
        neighbours[one].append(other)
        neighbours[other].append(one)

    substation = max(neighbours)
    home = ids[substation]
    order = [min(neighbours[substation])]
    before = {ids[order[0]]: home}  # by turbine
    for node in order:  # The list grows as it is read.
        for other in sorted(neighbours[node]):
            if other != substation and ids[other] not in before:
                order.append(other)
                before[ids[other]] = ids[node]

    links = tuple(before.items())
    is_ring = len(ends) > len(order)
    if is_ring:
        links += ((ids[order[-1]], home),)
    # Rounding to a micrometre hides the last digits, in which two ways of measuring may differ.
    return Feeder(tuple(before), home, links, round(math.fsum(lengths_m), 6), is_ring)


@dataclass(frozen=True)
class Extra:
    """A named function that adds a rule or a price to a problem. It must give the same answer whenever it is asked."""

    name: str
    function: Callable[..., Any]

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name and callable(self.function)):
            raise InputError(f'A {type(self).__name__} takes a name and then a function, as in ("mine", lambda ...).')

    def __repr__(self) -> str:
        return f'{type(self).__name__} "{self.name}"'

    def __reduce__(self) -> tuple[Any, ...]:
        """The function travels by value. By name, a worker would import it afresh, with other values of its globals."""
        from loky import wrap_non_picklable_objects

        function = self.function
        if isinstance(function, FunctionType):  # A copy cannot be found by its name.
            copy = FunctionType(
                function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
            )
            copy.__kwdefaults__ = function.__kwdefaults__
            function = copy
        return type(self), (self.name, wrap_non_picklable_objects(function, keep_wrapper=False))

    def _answer(self, *arguments: Any) -> Any:
        try:
            return self.function(*arguments)
        except Exception as error:
            raise InputError(f"{self} raised {type(error).__name__}: {error}. It was given {arguments}.") from error

    def _price(self, *arguments: Any) -> float:
        price = self._answer(*arguments)
        if not (isinstance(price, Real | np.bool_) and 0 <= float(price) < math.inf):
            raise InputError(f"{self} returned {price!r} for {arguments}; a price must be finite, and 0 or more.")
        return float(price)


class FeederRule(Extra):
    """A rule that every feeder must keep.

    Args:
        name: for messages, and the `rule` of its violations.
        function: takes a `Feeder`, and returns whether that is allowed. The search also asks it about feeders that
            break other rules.
    """

    def _allows(self, feeder: Feeder) -> bool:
        """Whether the function passes that `feeder`."""
        verdict = self._answer(feeder)
        if not isinstance(verdict, int | np.bool_):
            raise InputError(f"{self} returned {verdict!r} for {feeder}; it must return True or False.")
        return bool(verdict)


class LinkPrice(Extra):
    """A sum that is paid for a link, whatever its length and its load.

    Args:
        name: of its line in `Layout.cost_split`.
        function: takes the ids of the link's two ends, and returns a lifetime cost of 0 or more in the tariff's
            currency. Their order must not matter.
    """

    def _between(self, one: str, other: str) -> float:
        """The price of a link between the nodes with the ids `one` and `other`."""
        price = self._price(one, other)
        if not math.isclose(price, self._price(other, one)):
            raise InputError(f'{self} prices "{one}" to "{other}" and the reverse differently. Give both one price.')
        return price


class LoadPrice(Extra):
    """A price that is added to each metre of cable, as its losses are. It takes part in choosing each link's cable.

    Args:
        name: of its line in `Layout.cost_split`.
        function: takes a link's load in normal running and its `Cable`, and returns a lifetime cost per metre of 0 or
            more in the tariff's currency. The load counts turbines of the tariff's rating, and is 0 on an open link.
    """


def as_extras(given: Any) -> tuple[Extra, ...]:
    """One extra or any number of them, as a tuple."""
    extras = tuple(given) if isinstance(given, Iterable) else (given,)
    for extra in extras:
        if not isinstance(extra, Extra):
            raise InputError(f"extras holds {extra!r}. Wrap a function in a FeederRule, a LinkPrice or a LoadPrice.")
    return extras
