"""What a saved result holds of a user's functions: their answers for its own layout.

Code is never stored, so opening a result runs none.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from wfkit.model import FeederRule, Layout, LinkPrice, LoadPrice
from wfkit.model.checker.rules import check
from wfkit.model.extras import Extra
from wfkit.nested import Fields

KINDS = {kind.__name__: kind for kind in (FeederRule, LinkPrice, LoadPrice)}


def answers(layout: Layout) -> list[Fields]:
    """Each extra's kind and name, with the answers that it takes to price, check and show the layout."""
    stored = []
    recorders = []
    for extra in layout.problem.extras:
        known: Fields = {}
        stored.append({"kind": type(extra).__name__, "name": extra.name, "answers": known})
        recorders.append(replace(extra, function=partial(_record, extra, known)))
    problem = replace(layout.problem, extras=tuple(recorders))
    problem.tariff.best_cable(np.arange(min(problem.tariff.capacity, problem.units.sum()) + 1))
    if layout.exists:
        copy = layout._in(problem, **layout._laid_cables)
        check(copy)
        problem._link_prices(copy.ends)
    return stored


def stand_ins(stored: Iterable[Fields]) -> list[Extra]:
    """Extras that give the stored `answers`, and refuse any other question."""
    return [KINDS[each["kind"]](each["name"], partial(_recall, each["answers"])) for each in stored]


def _question(arguments: tuple) -> str:
    """The arguments of a call as text, in which a feeder is its links and a cable its name."""
    return repr([getattr(each, "links", getattr(each, "name", each)) for each in arguments])


def _record(extra: Extra, known: Fields, *arguments: Any) -> Any:
    answer = extra._allows(*arguments) if isinstance(extra, FeederRule) else extra._price(*arguments)
    known[_question(arguments)] = answer
    return answer


def _recall(known: Fields, *arguments: Any) -> Any:
    if _question(arguments) not in known:
        raise LookupError("a saved result has its answers for its own layout only, so give the function again")
    return known[_question(arguments)]
