"""Which row of a table of outage data belongs to which component: by name, or by bus pair and circuit."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import pandas as pd

from composite_networks.errors import InputError
from composite_networks.system import System
from composite_networks.tables import Table
from composite_networks.wording import did_you_mean, listed

_CIRCUIT = re.compile(r"#\d+$")
# Where several rows cover a component, the most particular one counts.
_NAME, _ONE_CIRCUIT, _LINE_NAME, _ALL_CIRCUITS = range(4)


class _Index:
    """A system's components under every key that a row may use."""

    def __init__(self, system: System) -> None:
        branches = system.branches
        self.names = dict.fromkeys([*system.generators.index, *branches.index, *system.common_mode.index])
        self.parallel: dict[str, list[str]] = defaultdict(list)
        self.between: dict[frozenset[str], dict[str, str]] = defaultdict(dict)
        for name, start, end, circuit in branches[["from_bus", "to_bus", "circuit"]].itertuples():
            self.parallel[_CIRCUIT.sub("", name)].append(name)
            circuits = self.between[frozenset((str(start), str(end)))]
            circuits[name] = str(len(circuits) + 1) if pd.isna(circuit) else str(circuit).casefold()

    def covered(self, row: Any, place: str) -> tuple[int, list[str]]:
        """How particular a row is, and the components that it covers."""
        circuits = self.between.get(frozenset((row.from_bus, row.to_bus)), {})
        rank, names = (_NAME, [row.name]) if row.name in self.names else (_LINE_NAME, self.parallel.get(row.name, []))
        if names and pd.notna(row.from_bus) and names[0] not in circuits:
            raise InputError(
                f"{place}: the network's {row.name} is not between buses {row.from_bus} and {row.to_bus}. "
                "Give either the name or the buses."
            )
        if names:
            return rank, names
        if pd.isna(row.circuit):
            return _ALL_CIRCUITS, list(circuits)
        return _ONE_CIRCUIT, [name for name, circuit in circuits.items() if circuit == row.circuit.casefold()]


def _check_keys(table: Table) -> None:
    if "name" not in table.given and not {"from_bus", "to_bus"} <= set(table.given):
        raise InputError(f"{table.source}: no name column, and no from_bus and to_bus, to say what each row is for.")
    blank = table.frame[["name", "from_bus", "to_bus"]].isna()
    table.refuse(blank["from_bus"] != blank["to_bus"], "from_bus and to_bus go together, and one is blank.")
    table.refuse(blank.all(axis=1), "needs a name, or from_bus and to_bus.")


def _missing(rows: pd.DataFrame, index: _Index) -> Iterator[str]:
    paired = rows["from_bus"].notna()
    if len(names := rows["name"][~paired]):
        yield f"nothing named {listed(names)}.{did_you_mean(names.iloc[0], index.names)}"
    if paired.any():
        pairs = rows.loc[paired, ["from_bus", "to_bus", "circuit"]].itertuples(index=False)
        words = (f"{start}-{end}" + ("" if pd.isna(one) else f" circuit {one}") for start, end, one in pairs)
        yield f"no branch in service between buses {listed(words)}."


def _check_bus_names(table: Table, system: System, index: _Index) -> tuple[str, ...]:
    """In a pandapower net the bus named 7 often has the label 6, so a table of names would fit the wrong branches."""
    labels = {name: str(label) for label, name in system.buses["name"].dropna().items()}
    rows = table.frame[table.frame["from_bus"].notna() & ~table.frame["name"].isin(index.names)]
    pairs = list(zip(rows["from_bus"], rows["to_bus"], strict=True))
    other = next((end for pair in pairs for end in pair if labels.get(end, end) != end), None)
    if other is None:
        return ()
    by_label = sum(frozenset(pair) in index.between for pair in pairs)
    by_name = sum(frozenset(labels.get(end, end) for end in pair) in index.between for pair in pairs)
    rule = f"{table.source}: buses go by their labels, and the bus named {other} has the label {labels[other]}."
    if by_name > by_label:
        raise InputError(f"{rule} More rows fit the names than the labels. Give the labels.")
    return (rule,) if by_name == by_label else ()


def match_rows(table: Table, system: System) -> tuple[dict[str, int], tuple[str, ...]]:
    """By component, the position of its row; and notes on the rows that match nothing."""
    _check_keys(table)
    index = _Index(system)
    unmatched = []
    doubts = _check_bus_names(table, system, index)
    claims: dict[tuple[int, str], int] = {}
    for position, row in enumerate(table.frame.itertuples()):
        rank, names = index.covered(row, table.place(position))
        if not names:
            unmatched.append(position)
        for name in names:
            if (first := claims.setdefault((rank, name), position)) != position:
                hint = " Tell parallel branches apart in a circuit column." if rank == _ALL_CIRCUITS else ""
                raise InputError(f"{table.place(position)}: {name} appears twice, first in {table.place(first)}.{hint}")
    notes = tuple(f"{table.source}: {system.name} has {what}" for what in _missing(table.frame.iloc[unmatched], index))
    if not claims:
        raise InputError(f"{notes[0]} Its names are {listed(index.names)}, and its buses {listed(system.buses.index)}.")
    return {name: position for (_, name), position in sorted(claims.items(), reverse=True)}, doubts + notes
