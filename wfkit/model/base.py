"""Types of arrays and of links, and the base of all validated settings."""

from copy import copy
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic_core import ErrorDetails

from wfkit.migrations.pickles import upgraded_settings
from wfkit.model.errors import InputError, suggestion

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Phasors = NDArray[np.complex128]
Pair = tuple[int, int]  # two nodes, by index
Indices = list[int]  # some links or nodes, by index
Ids = tuple[str, ...]  # some nodes, as users name them
IdPairs = tuple[tuple[str, str], ...]  # some links, likewise

_Original = TypeVar("_Original")

ANY_CASE = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)


def key(default: Any, meaning: str, unit: str = "", *, affects: str = "", **bounds: Any) -> Any:
    """Declare a key of the study, for the file, `--set`, sweeps, the manual and the panels. `...` means no default.

    Args:
        unit: in which `{currency}` stands for the study's.
        affects: the parts of a study, between spaces, that are read or computed again when the value changes.
        bounds: pydantic's `ge`, `gt`, `le`, `lt` or `min_length`.
    """
    return Field(default, description=meaning, json_schema_extra={"unit": unit, "affects": affects}, **bounds)


class Settings(BaseModel):
    """Frozen, validated values that the study file and Python callers share."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    if not TYPE_CHECKING:  # Type checkers keep the signature that the fields give.

        def __init__(self, /, **values: Any) -> None:
            try:
                super().__init__(**values)
            except ValidationError as error:
                faults = [_fault_in(type(self), fault) for fault in error.errors()[:10]]
                raise InputError("\n".join(faults)) from None

        # Within a study, pydantic then goes past this method and reports the whole dotted key.
        __init__.__pydantic_base_init__ = True

    def __setstate__(self, state: dict[Any, Any]) -> None:
        super().__setstate__(upgraded_settings(type(self), state))

    def replace(self, **changes: Any) -> Self:
        """A copy with other values, checked like the first.

        Args:
            changes: new values, by key.
        """
        return type(self)(**{name: getattr(self, name) for name in self.model_fields_set} | changes)


def _fault_in(settings: type[Settings], fault: ErrorDetails) -> str:
    near = suggestion(str(fault["loc"][0]), settings.model_fields) if len(fault["loc"]) == 1 else ""
    return f"{settings.__name__}: {explain(fault)}{near if fault['type'] == 'extra_forbidden' else ''}"


def explain(fault: ErrorDetails) -> str:
    """One of pydantic's findings, as a sentence that names the dotted key."""
    key = ".".join(map(str, fault["loc"]))
    value = fault["input"]
    kind = fault["type"]
    if kind == "extra_forbidden":
        return f'"{key}" is not a known key.'
    if kind == "missing":
        return f"{key} is missing. Add it."
    wanted = {
        "model_type": "it must hold keys with values",
        "dict_type": "it must hold keys with values",
        "tuple_type": "it must be a list, as in [a, b]",
        "float_parsing": "it must be a plain number, with a decimal point",
        "too_short": "it needs more entries",
        "int_parsing": "it must be a whole number",
        "bool_parsing": "it must be true or false",
    }.get(kind) or fault["msg"].removeprefix("Value error, ").replace("Input should", "it must")
    if key.endswith(("factor", "discount_rate", "slack")) and kind.startswith("less_than") and float(value) <= 100:
        wanted += f". For {value} %, write {float(value) / 100:g}"
    return f"{key} is {value!s:.80}; {wanted}." if key else f"{wanted}."


def read_only(values: ArrayLike, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """`values` as an array that nobody can change. One that already is so is shared, not copied."""
    if isinstance(values, np.ndarray) and values.dtype == dtype and not values.flags.writeable:
        return values
    array = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array


def restated(original: _Original, **changes: Any) -> _Original:
    """A copy with other attributes.

    Unlike in `dataclasses.replace`, nothing is checked or worked out again. So it is quick, and the other attributes
    stay the same to the last bit.
    """
    other = copy(original)
    vars(other).update(changes)
    return other
