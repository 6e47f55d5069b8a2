"""What is stored of a user's functions: a description for a sweep's cases, and some answers for a saved result.

Code is never stored, so opening a result runs none.
"""

import builtins
import dis
import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from types import CodeType, FunctionType
from typing import Any
from uuid import uuid4

import numpy as np

from wfkit.model import FeederRule, Layout, LinkPrice, LoadPrice
from wfkit.model.checker.rules import check
from wfkit.model.extras import Extra

MOST_DEPTH = 12  # of values within values
KINDS = {kind.__name__: kind for kind in (FeederRule, LinkPrice, LoadPrice)}
# The built-in functions that read nothing but their arguments.
_PURE = (
    "abs all any bool dict divmod enumerate filter float frozenset int len list map max min pow range reversed round "
    "set sorted str sum tuple zip"
)
_PLAIN = [math, *(vars(builtins)[name] for name in _PURE.split())]


def spelled_out(value: Any, depth: int = 0) -> str:
    """Text that two functions share only if they have the same code, and all that it refers to has the same value.

    Whatever could hide a value, such as a module, a file or an object of any other class, gets text that never recurs.
    That is stricter than `fingerprint`, since a case that was solved under another function would carry a false proof.
    """
    kind = type(value)
    parts: Any
    if isinstance(value, int | float | str | np.number | None) or any(value is plain for plain in _PLAIN):
        return repr(value)
    if kind in (list, tuple):
        parts = value
    elif kind in (set, frozenset):
        parts = sorted(value, key=repr)
    elif kind is dict:
        parts = value.items()
    elif kind is np.ndarray:
        parts = [value.dtype.str, value.tolist()]
    elif kind is CodeType and "IMPORT_NAME" not in {step.opname for step in dis.get_instructions(value)}:
        parts = [value.co_code.hex(), value.co_exceptiontable.hex(), value.co_consts, value.co_names, value.co_varnames]
    elif kind is FunctionType and (depth == 0 or value.__module__ == "__main__" or "<" in value.__qualname__):
        # Any other function that it calls is imported afresh by a worker, and may differ there.
        known = value.__builtins__ | value.__globals__
        parts = [value.__code__, value.__defaults__, value.__kwdefaults__, vars(value)]
        parts += [cell.cell_contents for cell in value.__closure__ or ()]
        parts += [known.get(name) for name in _global_names(value.__code__)]
    else:
        return uuid4().hex
    if depth > MOST_DEPTH:
        return uuid4().hex
    return f"{kind.__name__}({', '.join(spelled_out(part, depth + 1) for part in parts)})"


def _global_names(code: CodeType) -> Iterable[str]:
    """Those that the code reads, and any code within it."""
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield step.argval
        elif isinstance(step.argval, CodeType):
            yield from _global_names(step.argval)


def answers(layout: Layout) -> list[dict[str, Any]]:
    """Each extra's kind and name, with the answers that it takes to price, check and show the layout."""
    stored: list[dict[str, Any]] = []
    recorders = []
    for extra in layout.problem.extras:
        stored.append({"kind": type(extra).__name__, "name": extra.name, "answers": {}})
        recorders.append(replace(extra, function=partial(_record, extra, stored[-1]["answers"])))
    problem = replace(layout.problem, extras=tuple(recorders))
    problem.tariff.best_cable(np.arange(min(problem.tariff.capacity, problem.units.sum()) + 1))
    if layout.exists:
        copy = layout._in(problem, **layout._laid_cables)
        check(copy)
        problem._link_prices(copy.ends)
    return stored


def stand_ins(stored: Iterable[dict[str, Any]]) -> list[Extra]:
    """Extras that give the stored `answers`, and refuse any other question."""
    return [KINDS[each["kind"]](each["name"], partial(_recall, each["answers"])) for each in stored]


def _question(arguments: tuple[Any, ...]) -> str:
    """The arguments of a call as text, in which a feeder is its links and a cable its name."""
    return repr([getattr(each, "links", getattr(each, "name", each)) for each in arguments])


def _record(extra: Extra, known: dict[str, Any], *arguments: Any) -> Any:
    answer = extra._allows(*arguments) if isinstance(extra, FeederRule) else extra._price(*arguments)
    known[_question(arguments)] = answer
    return answer


def _recall(known: dict[str, Any], *arguments: Any) -> Any:
    if _question(arguments) not in known:
        raise LookupError("a saved result has its answers for its own layout only, so give the function again")
    return known[_question(arguments)]
