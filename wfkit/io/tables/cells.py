"""Numbers, angles and headings as people write them."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
import pandas as pd

from wfkit.model.base import Bools

Texts = list[str]  # The cells of a column, or some headings.

_MARK_SAMPLE = 2000  # the rows in which the decimal mark is sought
_SIGNS = str.maketrans("−–’‘′´″”º", "--''''\"\"°")
_SYMBOLS = str.maketrans(
    {"/": " per ", "ω": "ohm", "°": " deg ", "%": " percent ", "μ": "u", "ø": "o", "€": "eur", "$": "usd", "£": "gbp"}
)
# The sign, the digits with their marks, the exponent and the unit.
_NUMBER = re.compile(r"([+-]?) ?[€$£]? ?([.,]?\d(?:[\d.,' ]*\d)?[.,]?)([eE][+-]?\d+)? ?([^\d.,+-]*)")
_PLAIN = re.compile(r"[0-9]+\.?[0-9]*")
_PART = r"(\d+(?:\.\d+)?)"
# A sign or a hemisphere; the degrees, minutes and seconds; and a hemisphere again.
_ANGLE = re.compile(
    rf"""([NSEW+-]?) ?{_PART}(?:(?: ?(?:°|DEG|D|:|-) ?| ){_PART}(?:(?: ?[':M-] ?| ){_PART})?)? ?(?:°|DEG|''|'|")?"""
    r" ?([NSEW]?)"
)


def squeeze(text: str) -> str:
    """The letters and digits of a heading or a unit, in lower case: `Cost (€/km)` becomes `costeurperkm`."""
    return words_of(text).replace(" ", "")


@lru_cache(4096)  # A heading is tried against many patterns.
def words_of(text: str) -> str:
    """The same in words, which capitals part too: `UnitCost (€/km)` becomes `unit cost eur per km`."""
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKD", text.translate(_SIGNS)))
    plain = "".join(sign for sign in parted.casefold().translate(_SYMBOLS) if not unicodedata.combining(sign))
    return " ".join(re.findall(r"[^\W_]+", plain))


def is_number(cell: object) -> bool:
    """Whether it is one, or is written like one with or without a unit."""
    return not isinstance(cell, str) or bool(_NUMBER.fullmatch(_tidy(cell)))


def _tidy(text: str) -> str:
    """With plain signs and single spaces."""
    return " ".join(unicodedata.normalize("NFKC", text.translate(_SIGNS)).split())


def decimal_marks(*columns: list) -> set[str]:
    """The decimal marks that a cell of those columns proves. `0,5` and `1.234.567` prove a comma; `1,234` nothing."""
    texts = (_tidy(cell) for cells in columns for cell in cells[:_MARK_SAMPLE] if isinstance(cell, str))
    return {_own_mark(match[2]) for match in map(_NUMBER.fullmatch, texts) if match} - {""}


def _own_mark(digits: str) -> str:
    """The last mark is the decimal one, unless it is repeated. It then parts thousands, and the other one is."""
    found = re.findall("[.,]", digits)
    if not found or re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", digits):
        return ""
    if found.count(found[-1]) == 1:
        return found[-1]
    return "." if found[-1] == "," else ","


def parse_number(text: str, mark: str) -> tuple[float, str]:
    """The value and the squeezed unit after it. `mark` is the decimal mark of a cell that proves none, if known.

    Raises ValueError with the end of a sentence that says what is wrong.
    """
    if mark == "." and _PLAIN.fullmatch(text):
        return float(text), ""  # The usual case, which long records need to be quick.
    if match := _NUMBER.fullmatch(_tidy(text)):
        sign, digits, exponent, unit = match.groups("")
        mark = _own_mark(digits) or mark
        if not mark and (found := re.search("[.,]", digits)):
            whole, decimals = digits.split(found[0])
            raise ValueError(f"which may mean {whole}{decimals} or {whole}.{decimals}0. Write one of those.")
        whole, _, decimals = digits.partition(mark or ".")
        # The whole part is plain or in groups, which are of two digits in India.
        if re.fullmatch(r"\d*|[1-9]\d{0,2}([.,' ])(\d{2,3}\1)*\d{3}", whole) and re.fullmatch(r"\d*", decimals):
            return float(f"{sign}{re.sub('[^0-9]', '', whole)}.{decimals}{exponent}"), squeeze(unit)
    raise ValueError("which is not a finite number. Correct it.")


def matching(pattern: str, texts: Iterable[str]) -> Bools:
    """Per text, whether all of it matches the pattern."""
    return np.array([bool(re.fullmatch(pattern, text)) for text in texts], dtype=bool)


def rough_numbers(texts: Iterable[str]) -> pd.Series:
    """Cells that are only looked at, as numbers with a decimal point or comma. Anything else is NaN."""
    return pd.to_numeric(pd.Series(texts, dtype=str).str.replace(",", "."), errors="coerce").astype(float)


def comparable(text: str) -> str | float:
    """A value to compare cells by: a short number as such, and text in any case."""
    if not re.fullmatch(r"[-+.,\d]{1,15}", text):
        return text.casefold()
    try:
        return parse_number(text, "," if "," in text else ".")[0]
    except ValueError:
        return text


def parse_degrees(text: str, hemispheres: str) -> float:
    """An angle such as `-3.5`, `3,5 W` or `3°30'00"W`. `hemispheres` is `NS` or `EW`. Raises like `parse_number`."""
    tidy = _tidy(text).upper().replace(",", ".")
    if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)(E[+-]?\d+)?", tidy):
        return float(tidy)
    match = _ANGLE.fullmatch(tidy)
    if not match or (match[1] and match[5]):
        raise ValueError(f"which is not an angle. Write it as in 54.25 or 54°15'00\"{hemispheres[0]}.")
    side = match[1] or match[5]
    parts = [float(part) for part in match.group(2, 3, 4) if part]
    if side.isalpha() and side not in hemispheres:
        raise ValueError(f"but it must end in {' or '.join(hemispheres)}. Are the columns swapped?")
    if any(part > 60 for part in parts[1:]) or any(part % 1 for part in parts[:-1]):
        raise ValueError("but minutes and seconds run to 60, and only the last part has decimals. Correct it.")
    degrees = sum(part / 60**place for place, part in enumerate(parts))
    return -degrees if side in ("-", "S", "W") else degrees
