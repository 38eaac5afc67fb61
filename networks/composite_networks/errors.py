"""The one error that bad input raises."""


class InputError(ValueError):
    """Bad input. The message says where, what and how to mend it."""
