"""The one error that bad input raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Input that cannot be used. The message says where, what and how to mend it."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence, led by a space, that offers the nearest known word; empty if none is near."""
    nearest = get_close_matches(word, list(known), n=1)
    return f' Did you mean "{nearest[0]}"?' if nearest else ""
