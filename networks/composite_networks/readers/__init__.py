"""Reading a system. Each reader makes the tables of a case folder, and `from_tables` checks them."""

from __future__ import annotations

import os
import sys
from typing import TYPE_CHECKING, TypeAlias

from composite_networks.building.assembly import from_tables
from composite_networks.errors import InputError
from composite_networks.outages.data import OutageSource, with_outage_data
from composite_networks.paths import expanded
from composite_networks.system import System
from composite_networks.wording import did_you_mean, listed

from .files import read_file
from .folder import BUNDLED, read_bundled, read_folder
from .rts_gmlc import is_rts_gmlc, read_rts_gmlc

if TYPE_CHECKING:
    from pandapower import pandapowerNet

__all__ = ["BUNDLED", "CaseSource", "from_tables", "load"]

CaseSource: TypeAlias = "str | os.PathLike[str] | System | pandapowerNet"


def _read_path(source: str | os.PathLike[str]) -> System:
    # A bundled name wins over a folder of that name, which may well hold results; ./rts79 is the folder.
    if isinstance(source, str) and source.casefold() in BUNDLED:
        return read_bundled(source.casefold())
    path = expanded(source)
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on a name that the system refuses)
        return read_rts_gmlc(path) if is_rts_gmlc(path) else read_folder(path)
    if os.path.exists(path):  # noqa: PTH110
        return read_file(path)
    if str(source) in BUNDLED:
        return read_bundled(str(source))
    if path.suffix:
        others = (other.name for other in path.parent.glob("*")) if os.path.isdir(path.parent) else ()  # noqa: PTH112
        raise InputError(f"{source}: no such file or folder.{did_you_mean(path.name, others)}")
    hint = did_you_mean(str(source), BUNDLED)
    raise InputError(f"{source}: no such folder, and not a bundled case ({listed(BUNDLED)}).{hint}")


def _read(source: CaseSource) -> System:
    if isinstance(source, System):
        return source
    if isinstance(source, str | os.PathLike):
        return _read_path(source)
    # Whoever holds a net has imported pandapower, and nobody else should wait for it.
    if "pandapower" in sys.modules and isinstance(source, sys.modules["pandapower"].pandapowerNet):
        from .pandapower_net import read_net

        return read_net(source)
    raise InputError(
        f"A case is a bundled name, a case folder, a network file or a pandapowerNet, not {type(source).__name__}."
    )


def load(source: CaseSource, *, outage_data: OutageSource | None = None) -> System:
    """Read a system and check it.

    Parameters
    ----------
    source
        A bundled name ("rbts" or "rts79"), the path of a case folder, a workbook or a network file, a
        pandapowerNet, or a System.
    outage_data
        A file or a DataFrame, whose rows replace the outage data of what they name; "typical", which gives those
        of the IEEE RTS to what has none; or a list of these, applied in turn.

    Returns
    -------
    System
        Its `notes` say what was assumed or left out.

    Examples
    --------
    >>> import composite
    >>> composite.load("rbts")
    <System rbts: 6 buses, 11 units of 240 MW, 9 branches, 0 resources, peak 185 MW>
    """
    system = _read(source)
    return system if outage_data is None else with_outage_data(system, outage_data)
