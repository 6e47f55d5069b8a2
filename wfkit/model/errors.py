"""The one error that bad input raises, the wording that messages share, and the checks that many arguments share."""

import math
from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Input that cannot be used. The message says where, what and how to mend it."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence, led by a space, that offers the nearest known word; empty if none is near."""
    nearest = get_close_matches(word, list(known), n=1)
    return f' Did you mean "{nearest[0]}"?' if nearest else ""


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def require_positive(**values: float | None) -> None:
    """Refuse a value that is given and is not a finite number above 0."""
    for name, value in values.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name} is {value}; it must be above 0.")


def require_at_least(least: float, /, **values: float | None) -> None:
    """Refuse a value that is given and is not a finite number of `least` or more."""
    for name, value in values.items():
        if value is not None and not least <= value < math.inf:
            raise InputError(f"{name} is {value}; it must be {least:g} or more.")
