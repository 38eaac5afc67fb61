"""An estimate as text, with the digits that its error supports."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal

MOST_DIGITS = 6
SMALLEST_PLAIN_EXPONENT = -5


def format_estimate(
    value: float, std_error: float, lower_bound: float = math.nan, upper_bound: float = math.nan
) -> str:
    """Such as `1309 ± 4`; `< 0.52` where it cannot be told from 0; the value alone where it is exact."""
    if math.isnan(value):
        return "n/a"
    bounds = _bounds(lower_bound, upper_bound)
    if not bounds:
        return _with_error(value, std_error)
    # Rounded to an error several times its size, a value would show as 0.
    is_lost = value == 0 or lower_bound == 0 or (abs(lower_bound) > 0 and std_error > 3 * abs(value))
    return bounds if is_lost else f"{_with_error(value, std_error)} ({bounds})"


def _with_error(value: float, std_error: float) -> str:
    if not (math.isfinite(value) and 0 < std_error < math.inf):
        return f"{value:.{MOST_DIGITS}g}"
    mean, error = _decimal(value), _decimal(std_error)
    # An error that starts with 1 or 2 keeps a second digit, as rounding would change it too much.
    place = error.adjusted() - (error.scaleb(-error.adjusted()) < 3)
    if mean:
        place = max(place, mean.adjusted() - MOST_DIGITS + 1)
    mean, error = _rounded(mean, place), max(_rounded(error, place), Decimal(1).scaleb(place))
    exponent = max(abs(mean), error).adjusted()
    if exponent < SMALLEST_PLAIN_EXPONENT:
        return f"{mean.scaleb(-exponent):f}e{exponent} ± {error.scaleb(-exponent):f}e{exponent}"
    return f"{mean:f} ± {error:f}"


def _bounds(lower: float, upper: float) -> str:
    """Bounds are rounded outwards, so that they still hold. Only a saving's may be negative."""
    if lower < 0 and lower < upper < math.inf:
        return f"{_bound(lower, upper - lower, ROUND_FLOOR)} to {_bound(upper, upper - lower, ROUND_CEILING)}"
    if not math.isfinite(upper):
        return f"> {_bound(lower, lower, ROUND_FLOOR)}" if lower > 0 else ""
    if not lower > 0:
        return f"< {_bound(upper, upper, ROUND_CEILING)}"
    gap = upper - lower
    return f"{_bound(lower, min(lower, gap), ROUND_FLOOR)} to {_bound(upper, gap, ROUND_CEILING)}"


def _bound(bound: float, scale: float, rounding: str) -> str:
    """The bound, to the second digit of `scale`."""
    number = _decimal(bound)
    place = max(_decimal(scale).adjusted() - 1, number.adjusted() - MOST_DIGITS + 1)
    number = _rounded(number, place, rounding).normalize()
    return f"{number:e}" if number and number.adjusted() < SMALLEST_PLAIN_EXPONENT else f"{number:f}"


def _decimal(number: float) -> Decimal:
    return Decimal(repr(float(number)))


def _rounded(number: Decimal, place: int, rounding: str = ROUND_HALF_EVEN) -> Decimal:
    rounded = number.quantize(Decimal(1).scaleb(place), rounding)
    return rounded if rounded else abs(rounded)
