"""A workbook: a case with a sheet for each table, or a pandapower net."""

from dataclasses import replace
from pathlib import Path

from composite_networks.building.assembly import from_tables
from composite_networks.errors import InputError
from composite_networks.system import System
from composite_networks.tables import headers, sheets
from composite_networks.wording import closest, listed, noted

from .folder import REQUIRED, TABLES


def read_workbook(path: Path) -> System:
    """The sheets are named as a case folder's files, whatever their letter case and spacing."""
    book = sheets(path)
    if {"bus", "parameters"} <= book.keys():
        from .pandapower_file import read_excel

        return read_excel(path)
    titles: dict[str, str] = {}
    for title in book:
        table = headers.normal(title).removesuffix("_csv")
        if table in TABLES and titles.setdefault(table, title) != title:
            raise InputError(f"{path.name}: both {titles[table]} and {title} are the {table} sheet. Keep one.")
    others = [title for title in book if title not in titles.values()]
    notes = noted(f"{path.name}: these sheets are not tables of a case, and were not read", others)
    for table in TABLES:
        alike = None if table in titles else closest(table, others, cutoff=0.7)
        hint = f" If {alike} is that table, name it {table}." if alike else ""
        if table in REQUIRED and table not in titles:
            raise InputError(f"{path.name}: no sheet named {table}. Found {listed(book)}.{hint}")
        if alike:
            notes += (f"{path.name}: no sheet named {table}.{hint}",)
    # An optional sheet that was left empty is one that is not there.
    tables = {table: book[title] for table, title in titles.items() if table in REQUIRED or book[title].rows}
    system = from_tables(path.stem, **tables)
    return replace(system, notes=(*notes, *system.notes))
