"""A RAW file's lines, switching devices, transformers and DC lines as rows of the branch table."""

import math
from typing import Any

from composite_networks.readers.listing import BASE_MVA
from composite_networks.tables.schema import RATINGS

from .buses import Buses
from .records import Line, Record

Row = dict[str, Any]

# By STAT, the windings that are in service.
_WINDINGS_IN = {0: (), 1: (1, 2, 3), 2: (1, 3), 3: (1, 2), 4: (2, 3)}
_WATTS_PER_MW = 1e6


def _named(prefix: str, line: Line, buses: Buses, ends: str = "IJ") -> Row:
    numbers = [buses.at(line, end)["bus"] for end in ends]
    circuit = line.text("CKT", "1")
    name = prefix + "-".join(map(str, [*numbers, circuit.replace(" ", "")]))
    return {"place": line.place, "name": name, "from_bus": numbers[0], "to_bus": numbers[1], "circuit": circuit}


def _ratings(line: Line) -> Row:
    return {column: line.number(f"RATE{letter}") for column, letter in zip(RATINGS.values(), "ABC", strict=True)}


def _series(z_pu: complex) -> Row:
    return {"r_pu": z_pu.real, "x_pu": z_pu.imag}


def line_row(line: Line, buses: Buses, base_mva: float, *, switch: bool = False) -> Row:
    """A line's own reactors are added to the shunts at its buses."""
    scale = BASE_MVA / base_mva
    in_service = line.code("STAT", (0, 1, 2) if switch else (0, 1)) > 0
    if in_service:
        for end in "IJ":
            buses.add(line, end, shunt_mvar=line.number(f"B{end}") * base_mva)
    return {
        **_named("S" if switch else "L", line, buses),
        **_series(complex(line.number("R"), line.number("X", None)) * scale),
        **_ratings(line),
        "in_service": in_service,
        "kind": "switch" if switch else "line",
        "b_pu": line.number("B") / scale,
        "g_pu": (line.number("GI") + line.number("GJ")) / scale,
    }


def _impedance_pu(record: Record, pair: str, base_mva: float) -> complex:
    """Between two windings, on 100 MVA."""
    line = record[1]
    code = record[0].code("CZ", (1, 2, 3))
    own_mva = base_mva if code == 1 else line.positive(f"SBASE{pair}", base_mva)
    r, x = line.number(f"R{pair}"), line.number(f"X{pair}", None)
    if code == 3:
        r /= _WATTS_PER_MW * own_mva
        if abs(x) < r:
            raise line.error(f"the load loss R{pair} is more than the impedance X{pair} allows.")
        x = math.copysign(math.sqrt(x * x - r * r), x)
    return complex(r, x) * BASE_MVA / own_mva


def _ratio(record: Record, winding: int, buses: Buses) -> float:
    """Per unit of the base voltage of the winding's bus."""
    line = record[1 + winding]
    code = record[0].code("CW", (1, 2, 3))
    base_kv = buses.at(record[0], "IJK"[winding - 1])["base_kv"]
    if code == 1 or (code == 3 and not line.number("NOMV")):
        return line.positive("WINDV", 1)
    if base_kv <= 0:
        raise line.error("the winding's voltage is in kV, and its bus has no base voltage. Give the bus its BASKV.")
    kv = line.positive("WINDV", base_kv) if code == 2 else line.positive("WINDV", 1) * line.positive("NOMV", base_kv)
    return kv / base_kv


def _magnetising_mva(record: Record, base_mva: float) -> complex:
    """The admittance, as the MW that it draws and the Mvar that it injects at 1 p.u."""
    line = record[0]
    first, second = line.number("MAG1"), line.number("MAG2")
    if line.code("CM", (1, 2)) == 1:
        return complex(first, second) * base_mva
    mw, mva = first / _WATTS_PER_MW, second * record[1].positive("SBASE1-2", base_mva)
    return complex(mw, -math.sqrt(max(mva * mva - mw * mw, 0)))


def _tap_range(record: Record, winding: int, tap: float, buses: Buses) -> Row:
    """Of a winding that controls a voltage or a reactive flow. RMA and RMI are in the unit of WINDV."""
    line = record[1 + winding]
    if abs(line.number("COD")) not in {1, 2}:
        return {}
    in_kv = record[0].code("CW", (1, 2, 3)) == 2
    nominal = buses.at(record[0], "IJK"[winding - 1])["base_kv"] if in_kv else 1.0
    ends = [line.number(field) or default * nominal for field, default in (("RMI", 0.9), ("RMA", 1.1))]
    taps = [tap, *(tap * end / line.positive("WINDV", nominal) for end in ends)]
    return {"tap_min": min(taps), "tap_max": max(taps)}


def _winding(record: Record, winding: int, z_pu: complex, tap: float, buses: Buses) -> Row:
    line = record[1 + winding]
    own = {"tap": tap, "shift_deg": line.number("ANG")}
    return _series(z_pu) | _ratings(line) | own | _tap_range(record, winding, tap, buses)


def _three_windings(record: Record, buses: Buses, base_mva: float) -> list[Row]:
    first = record[0]
    whole = _named("T", first, buses, "IJK")
    live = _WINDINGS_IN[first.code("STAT", _WINDINGS_IN)]
    star = buses.star(first, whole["name"], in_service=bool(live))
    z12, z23, z31 = (_impedance_pu(record, pair, base_mva) for pair in ("1-2", "2-3", "3-1"))
    legs = ((z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2)
    return [
        whole
        | _winding(record, winding, z_pu, _ratio(record, winding, buses), buses)
        | {"name": f"{whole['name']}#{winding}", "from_bus": first.bus("IJK"[winding - 1]), "to_bus": star}
        | {"in_service": winding in live, "kind": "winding", "transformer": whole["name"]}
        for winding, z_pu in enumerate(legs, 1)
    ]


def transformer_rows(record: Record, buses: Buses, base_mva: float) -> list[Row]:
    """One branch, or one from each of three windings to their star point."""
    first = record[0]
    if first.number("K"):
        rows = _three_windings(record, buses, base_mva)
    else:
        # The impedance lies between two ideal ratios. Moving the second to the tap side scales it.
        one, two = _ratio(record, 1, buses), _ratio(record, 2, buses)
        own = _winding(record, 1, _impedance_pu(record, "1-2", base_mva) * two * two, one / two, buses)
        rows = [_named("T", first, buses) | own | {"in_service": bool(first.code("STAT")), "kind": "transformer"}]
    if rows[0]["in_service"]:
        magnetising_mva = _magnetising_mva(record, base_mva)
        buses.add(first, "I", shunt_mvar=magnetising_mva.imag)
        rows[0]["g_pu"] = magnetising_mva.real / BASE_MVA
    return rows


def _link(record: Record, buses: Buses, name: str, rating_mva: float, *, in_service: bool) -> Row:
    start, end = (buses.at(line, "I")["bus"] for line in record[1:])
    own = {"place": record[0].place, "name": name, "from_bus": start, "to_bus": end, "rating_mva": rating_mva}
    return own | {"in_service": in_service, "controllable": 1}


def two_terminal_row(record: Record, buses: Buses, name: str) -> Row:
    """The file gives no rating, only a schedule: in MW, or in amperes."""
    line = record[0]
    mode = line.code("MDC", (0, 1, 2), 0)
    mw = abs(line.number("SETVL") * (line.number("VSCHD") / 1000 if mode == 2 else 1))
    return _link(record, buses, name, mw, in_service=mode > 0 and mw > 0)


def vsc_row(record: Record, buses: Buses, name: str) -> Row:
    converters = record[1:]
    on = record[0].code("MDC") and all(line.code("TYPE", (0, 1, 2)) for line in converters)
    rating_mva = min(line.number("SMAX") or math.inf for line in converters)
    return _link(record, buses, name, rating_mva, in_service=bool(on))
