"""Feedback on a student's function, for the course's exercises and for a teacher's own."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import redirect_stdout
from io import StringIO
from numbers import Real
from typing import Any

import numpy as np

from wfkit.model.errors import require_at_least


def feedback(
    answer: Callable[..., Any],
    trials: Sequence[tuple[str, Sequence[Any], float]],
    slips: Mapping[str, Callable[..., float]] | None = None,
    hint: str = "work it out by hand for that input, and compare.",
    tolerance: float = 5e-3,
) -> str:
    """Try a student's function on several inputs, and say what is wrong with it, if anything.

    Args:
        answer: the student's function. It is to return one number. An error in it is told, not raised.
        trials: for each input, a few words that describe it, the function's arguments, and the right value.
        slips: mistakes that you expect. Each key is what to tell the student. Its function takes the right value and
            then the trial's arguments, and returns what that mistake gives. A slip is named only if it explains the
            answer in every trial.
        hint: what to tell a student whose wrong value no slip explains.
        tolerance: the share by which a value may be off. The default allows for rounding to three digits.

    Returns:
        "Correct.", or else a text to print that begins with "Not".
    """
    require_at_least(0, tolerance=tolerance)
    descriptions, _, rights = zip(*trials, strict=True)
    # These come first, since the student's function may change its arguments.
    slipped = {
        text: [slip(right, *arguments) for _, arguments, right in trials] for text, slip in (slips or {}).items()
    }

    values: list[float] = []
    for description, arguments, _ in trials:
        printed = StringIO()
        try:
            with redirect_stdout(printed):
                value = answer(*arguments)
        except Exception as error:
            return f"Not yet: for {description} your code stops with {type(error).__name__}: {error}"
        finally:
            print(printed.getvalue(), end="")

        if value is None and printed.getvalue():
            return "Not yet: your function prints, but returns nothing. Write return in place of print."
        if value is None and not values:
            return "Not answered yet: your function returns nothing. Write its result after return."
        if not isinstance(value, Real):
            return f"Not yet: for {description} you get a {type(value).__name__}. Return one number, without its unit."
        if not math.isfinite(value):
            return f"Not yet: for {description} you get no finite number. Look for a division by 0 or a negative root."
        values.append(float(value))

    is_right = np.isclose(values, rights, tolerance, atol=1e-12)
    if is_right.all():
        return "Correct."
    explanations = [text for text, wrong in slipped.items() if np.allclose(values, wrong, tolerance)]
    if len(set(values)) == 1 and len(set(rights)) > 1:
        explanations.append("you get that for every input. Work it out from the function's arguments.")
    explanations.append(hint)

    first = int(is_right.argmin())
    side = "high" if values[first] > rights[first] else "low"
    return (
        f"Not yet: for {descriptions[first]} you get {values[first]:,.7g}, which is too {side}.\n"
        f"Hint: {explanations[0]}"
    )
