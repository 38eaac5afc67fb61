"""The refusal of an exact method."""

from composite_networks.errors import InputError


class NotExact(InputError):
    """No exact answer is possible or affordable, though sampling can estimate one."""
