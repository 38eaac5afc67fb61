"""The one error that bad input raises, and the words for a lack of memory."""

import re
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


def out_of_memory(error: MemoryError) -> str:
    """With the size that NumPy asked for, if it says so."""
    size = re.match(r"Unable to allocate ([\d.]+ \w+)", str(error))
    wanted = f" when {size[1]} more were needed" if size else ""
    return (
        f"Memory ran out{wanted}. Use fewer workers, fewer years of load or of profiles, "
        "a load by area in place of one by bus, or a machine with more memory."
    )
