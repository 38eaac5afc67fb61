"""Case folders, the bundled ones among them."""

from dataclasses import replace
from pathlib import Path

from composite_networks.building.assembly import from_tables
from composite_networks.errors import InputError
from composite_networks.system import System
from composite_networks.tables.headers import normal
from composite_networks.tables.parquet_file import PARQUET_SUFFIXES
from composite_networks.wording import closest, listed

BUNDLED = ("rbts", "rts79")
_CASES = Path(__file__).parent.parent / "cases"
REQUIRED = ("buses", "generators", "branches")
TABLES = (*REQUIRED, "load", "derated", "common_mode")
# Of two files for one table, the kind that comes first is read.
_KINDS = (("csv",), ("xlsx",), tuple(map(normal, PARQUET_SUFFIXES)))


def read_bundled(name: str) -> System:
    """One of the test systems that come with the package. They share one load series."""
    return from_tables(name, load=_CASES / "load.csv", **{table: _CASES / name / f"{table}.csv" for table in REQUIRED})


def _tables(paths: list[Path], suffixes: tuple[str, ...]) -> dict[str, Path]:
    files: dict[str, Path] = {}
    for path in paths:
        table = normal(path.stem)
        if table in TABLES and normal(path.suffix) in suffixes and files.setdefault(table, path) != path:
            raise InputError(
                f"{path.parent}: both {files[table].name} and {path.name} are the {table} table. Keep one."
            )
    return files


def read_folder(folder: Path) -> System:
    """A folder of tables in CSV, .xlsx or Parquet files, whatever the letter case and spacing of their names."""
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~")))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror}).") from None
    files: dict[str, Path] = {}
    notes = []
    for suffixes in _KINDS:
        for table, path in _tables(paths, suffixes).items():
            if files.setdefault(table, path) != path:
                notes.append(f"{files[table].name} is read, and {path.name} is not.")
    others = {path.name.partition(".")[0]: path.name for path in paths if path not in files.values()}
    for table in TABLES:
        if table in files:
            continue
        alike = closest(table, others, cutoff=0.7)
        hint = f" If {others[alike]} is that table, save it as {table}.csv." if alike else ""
        if table in REQUIRED:
            raise InputError(
                f"{folder}: no {table}.csv. Found {listed(path.name for path in paths) or 'no files'}.{hint}"
            )
        if alike:
            notes.append(f"The case has no {table}.csv.{hint}")
    system = from_tables(folder.resolve().name, **files)
    return replace(system, notes=(*notes, *system.notes))
