"""The one error that bad input raises."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. The message says where, what and how to mend it.

    Examples
    --------
    >>> import composite
    >>> try:
    ...     composite.Resource("wind", bus=3, capacity_mw=40, units=0)
    ... except composite.InputError as error:
    ...     print(error)
    resource wind: units must be a whole number from 1 up, not 0.
    """


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put the place, such as a file or a key, before the message of any `InputError` raised within."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
