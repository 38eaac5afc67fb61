"""The way to a Dask cluster."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from composite_networks.errors import InputError
from composite_networks.extras import optional_module


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client, from an address or as it was given; None without a scheduler. The user's own is left open."""
    if scheduler is None:
        yield None
        return
    distributed = optional_module("distributed", extra="dask", purpose="A scheduler")
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(f"scheduler must be an address, such as tcp://host:8786, or a Client, not {scheduler!r}.")
    try:
        client = distributed.Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        yield client


def cluster_threads(client: Any) -> int:
    """At least 1, since a cluster's workers may still be on their way."""
    return max(sum(client.nthreads().values()), 1)
