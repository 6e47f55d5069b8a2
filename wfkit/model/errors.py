"""The one error that bad input raises, the wording that messages share, and the checks that many arguments share."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

# A slip of the pen leaves this much of a word. Below it, "apart" would resemble "start".
_LEAST_LIKENESS = 0.74


class InputError(ValueError):
    """Input that cannot be used. The message says where, what and how to mend it."""


@contextmanager
def blaming(where: str) -> Iterator[None]:
    """Begin any refusal within the block with `where`, such as the name of a file, unless that is empty."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}" if where else error) from None


def nearest_word(word: str, known: Iterable[str]) -> str:
    """Guess which word the user meant. Case is ignored.

    Args:
        word: what the user wrote.
        known: the words that would have been understood.

    Returns:
        The known word that this one misspells or is a whole part of, as "trench" is of "trench_per_m"; or "".
    """
    spellings = {name.lower(): name for name in known}
    near = get_close_matches(word.lower(), spellings, n=1, cutoff=_LEAST_LIKENESS)
    near += [name for name in spellings if f"_{word.lower()}_" in f"_{name}_"]
    return spellings[near[0]] if near else ""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence to append to an error, led by a space, that offers the `nearest_word`. It is "" if none is near."""
    nearest = nearest_word(word, known)
    return f' Did you mean "{nearest}"?' if nearest else ""


def counted(number: int, noun: str) -> str:
    """The number with its noun, as in "1 turbine" and "1,200 turbines"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def require_positive(**values: float | None) -> None:
    """Raise an `InputError` that names the keyword of any value that is neither None nor a finite number above 0."""
    for name, value in values.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name} is {value}; it must be above 0.")


def require_at_least(least: float, /, **values: float | None) -> None:
    """Raise an `InputError` that names the keyword of any value that is neither None nor finite and `least` or more."""
    for name, value in values.items():
        if value is not None and not least <= value < math.inf:
            raise InputError(f"{name} is {value}; it must be {least:g} or more.")
