"""Lists of what is out of service, as users give them."""

from collections.abc import Iterable

from composite_networks.errors import InputError
from composite_networks.system import System
from composite_networks.tables import TableSource, cells, read_table, schema
from composite_networks.wording import did_you_mean, listed


def _expansions(system: System) -> dict[str, tuple[str, ...]]:
    """By name, the units, resources and branches that it takes out."""
    resources = (resource.name for resource in system.resources)
    elements = {name: (name,) for name in (*system.generators.index, *resources, *system.branches.index)}
    return elements | system.common_mode["members"].to_dict()


def _expand(names: tuple[str, ...], expansions: dict[str, tuple[str, ...]], place: str) -> tuple[str, ...]:
    names = cells.rejoined(names, expansions)
    for name in names:
        if name not in expansions:
            hint = did_you_mean(name, expansions) or f" The names are {listed(expansions)}."
            if "," in name or ";" in name:
                hint = " Separate names with spaces."
            raise InputError(f"{place}no unit, branch or common-mode group is named {name}.{hint}")
    return tuple(dict.fromkeys(member for name in names for member in expansions[name]))


def members(system: System, names: str | Iterable[str]) -> list[str]:
    """The units and branches that these names take out, each once. A string is a list of names."""
    return list(_expand(cells.names(names), _expansions(system), "out: "))


def read_states(source: TableSource, system: System) -> list[tuple[tuple[str, ...], float]]:
    """For each row of a table of states, the units and branches that are out and the per-unit load."""
    table = read_table(source, schema.STATES)
    expansions = _expansions(system)
    if table.frame.empty:
        raise InputError(f"{table.source}: no rows.")
    rows = enumerate(zip(table.frame["out"], table.frame["load_pu"], strict=True))
    return [(_expand(out, expansions, f"{table.place(row)}: "), load_pu) for row, (out, load_pu) in rows]
