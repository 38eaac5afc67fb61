"""PSS/E RAW files. They are read here, since pypowsybl's import keeps only the first of a branch's ratings."""

from pathlib import Path

import pandas as pd

from composite_networks.errors import InputError
from composite_networks.readers.listing import Listing, assemble
from composite_networks.system import System
from composite_networks.tables.text_file import read_text
from composite_networks.wording import noted

from .branches import Row, line_row, transformer_rows, two_terminal_row, vsc_row
from .buses import Buses
from .records import Line, Raw, read_records

# What PSS/E writes for a limit that was never set.
_UNSET = 9999.0


def _unit_row(line: Line, buses: Buses) -> Row:
    bus = buses.at(line, "I")["bus"]
    return {
        "place": line.place,
        "name": f"G{bus}-{line.text('ID', '1').replace(' ', '')}",
        "bus": bus,
        "in_service": bool(line.code("STAT")),
        "capacity_mw": line.number("PT", _UNSET),
        "q_min_mvar": line.number("QB", -_UNSET),
        "q_max_mvar": line.number("QT", _UNSET),
        "v_set_pu": line.number("VS", 1),
    }


def _branches(raw: Raw, buses: Buses) -> tuple[pd.DataFrame, tuple[str, ...]]:
    records = raw.records
    base_mva = raw.base_mva
    rows = [line_row(line, buses, base_mva) for (line,) in records["branch"]]
    rows += [line_row(line, buses, base_mva, switch=True) for (line,) in records["switching device"]]
    corrected = []
    for record in records["transformer"]:
        rows += transformer_rows(record, buses, base_mva)
        if any(line.number("TAB") for line in record[2:]):
            corrected.append(rows[-1].get("transformer", rows[-1]["name"]))
    notes = noted("Impedance correction tables are not applied to", corrected)
    for section, prefix, link_row, rating in (
        ("two-terminal DC", "DC", two_terminal_row, "their scheduled MW, since the file gives no rating"),
        ("VSC DC", "VSC", vsc_row, "their converters' rating"),
    ):
        links = [link_row(record, buses, f"{prefix}{number}") for number, record in enumerate(records[section], 1)]
        what = f"These DC lines carry power either way, without losses or reactive power, up to {rating}"
        notes += noted(what, (link["name"] for link in links if link["in_service"]))
        rows += links
    if not rows:
        empty = pd.DataFrame(columns=["name", "from_bus", "to_bus"])
        return empty.assign(x_pu=0.0, in_service=True), notes
    frame = pd.DataFrame(rows).set_index("place")
    return frame if "x_pu" in frame else frame.assign(x_pu=float("nan")), notes


def _left_out(raw: Raw) -> tuple[str, ...]:
    """Notes on what is not modelled. What would cut a path through the network is refused."""
    for (line,) in raw.records["multi-terminal DC"]:
        if line.number("MDC"):
            raise line.error("multi-terminal DC lines are not modelled. Replace it, or set its MDC to 0.")
    devices = [line for (line,) in raw.records["FACTS"] if line.number("MODE", 1)]
    for line in devices:
        if line.number("J"):
            raise line.error("series FACTS devices are not modelled. Replace it with a branch, or set its MODE to 0.")
    notes = noted("Shunt FACTS devices are not modelled, and are left out", (line.text("NAME") for line in devices))
    for section in ("GNE", "induction machine"):
        if records := raw.records[section]:
            notes += (f"{records[0][0].place}: {section} data are not modelled, and are left out.",)
    return notes


def read_raw(path: Path) -> System:
    """Units are named by bus and identifier, as G101-1, and branches by buses and circuit, as L101-102-1."""
    text, notes = read_text(path, "PSS/E power flow raw data")
    raw = read_records(text, path.name)
    for section in ("bus", "generator"):
        if not raw.records[section]:
            raise InputError(f"{path.name}: has no {section} data. Two lines of title must follow the first line.")
    buses = Buses(raw)
    units = pd.DataFrame(_unit_row(line, buses) for (line,) in raw.records["generator"]).set_index("place")
    unset = units["name"][units["in_service"] & (units["capacity_mw"] == _UNSET)]
    notes += noted(f"These units have PSS/E's default PT of {_UNSET:g} MW, which is taken as their capacity", unset)
    branches, branch_notes = _branches(raw, buses)
    return assemble(path, Listing(buses.frame(), units, branches, notes + branch_notes + _left_out(raw)))
