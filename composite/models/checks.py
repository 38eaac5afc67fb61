"""Checks on the arguments of models."""

import math
from collections.abc import Collection
from numbers import Integral, Real

from composite_networks.errors import InputError
from composite_networks.wording import did_you_mean


def number(name: str, value: object, low: float = 0, high: float = math.inf, *, hint: str = "") -> float:
    if value is None:
        raise InputError(f"{name} is missing.{hint}")
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a number, not {value!r}.")
    if not low <= float(value) <= high:
        bounds = f"from {low:g} to {high:g}" if high < math.inf else f"at least {low:g}"
        raise InputError(f"{name} is {value}, but must be {bounds}.{hint}")
    return float(value)


def positive(name: str, value: object) -> float:
    if (checked := number(name, value, -math.inf)) <= 0:
        raise InputError(f"{name} is {value}, but must be above 0.")
    return checked


def share(name: str, value: object) -> float:
    return number(name, value, 0, 1, hint=" Write 4 % as 0.04.")


def whole(name: str, value: object, low: int, high: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    number(name, value, low, high)
    return int(value)


def choice(name: str, value: object, known: Collection[str]) -> None:
    if not isinstance(value, str) or value not in known:
        raise InputError(
            f"{name} cannot be {value!r}. Choose from {', '.join(known)}.{did_you_mean(str(value), known)}"
        )
