"""Which reader takes a file, by the ending of its name."""

from pathlib import Path

from composite_networks.errors import InputError
from composite_networks.system import System
from composite_networks.tables.parquet_file import PARQUET_SUFFIXES
from composite_networks.tables.workbook import is_workbook

from .matpower import read_m, read_mat
from .powsybl import read_powsybl
from .psse import read_raw
from .workbook import read_workbook


def _read_json(path: Path) -> System:
    from .pandapower_file import read_json  # Only those who have such a file wait for pandapower.

    return read_json(path)


_READERS = {
    ".m": read_m,
    ".mat": read_mat,
    ".raw": read_raw,
    ".json": _read_json,
    **dict.fromkeys((".xiidm", ".iidm", ".jiidm", ".xml", ".zip", ".uct"), read_powsybl),
}
_REMEDIES = {
    **dict.fromkeys(
        (".p", ".pkl", ".pickle"),
        "is a pickle, which can run any code when it is opened. If you trust it, convert it in Python: "
        'pandapower.to_json(pandapower.from_pickle("net.p"), "net.json").',
    ),
    ".sav": "is a saved case, which only its own program reads. Export it as a PSS/E .raw file.",
    **dict.fromkeys((".csv", *PARQUET_SUFFIXES), "is a file, not a case. Give the folder that holds buses.csv."),
}
_KNOWN = (
    "is not a kind of file that is read. A case is a folder that holds buses.csv, a workbook (.xlsx), or a file of "
    "MATPOWER (.m, .mat), PSS/E (.raw), pandapower (.json, .xlsx), XIIDM (.xiidm), CGMES (.zip) or UCTE (.uct)."
)


def read_file(path: Path) -> System:
    """A network file or a workbook."""
    if is_workbook(path):
        return read_workbook(path)
    ending = path.suffix.strip().casefold()
    if ending not in _READERS:
        raise InputError(f"{path}: {_REMEDIES.get(ending, _KNOWN)}")
    return _READERS[ending](path)
