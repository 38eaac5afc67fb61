"""A RAW file's buses, with the loads and shunts at each."""

import math
from typing import Any

import pandas as pd

from composite_networks.readers.listing import shunt_range

from .layouts import SHUNT_BLOCKS
from .records import Line, Raw

_ISOLATED = 4
_DRAWN = ("load_mw", "load_mvar", "shunt_mw", "shunt_mvar", "less_mvar", "more_mvar")


class Buses:
    """The rows of the bus table, to which other records add."""

    def __init__(self, raw: Raw) -> None:
        self._rows: dict[int, dict[str, Any]] = {}
        for (line,) in raw.records["bus"]:
            if (number := line.bus("I")) in self._rows:
                raise line.error(f"bus {number} appears twice.")
            self._rows[number] = {
                "place": line.place,
                "bus": number,
                "name": line.text("NAME"),
                "in_service": line.code("IDE", range(1, _ISOLATED + 1)) != _ISOLATED,
                "area": line.number("AREA", 1),
                "base_kv": line.number("BASKV"),
                "v_min_pu": line.number("NVLO", math.nan),
                "v_max_pu": line.number("NVHI", math.nan),
                **dict.fromkeys(_DRAWN, 0.0),
            }
            self.add(line, "I", shunt_mw=line.number("GL"), shunt_mvar=line.number("BL"))
        self._last = max(self._rows, default=0)
        for (line,) in raw.records["load"]:
            if line.code("STAT"):
                self._add_load(line)
        for (line,) in (*raw.records["fixed shunt"], *raw.records["switched shunt"]):
            if line.code("STAT"):
                self.add(line, "I", shunt_mw=line.number("GL"), shunt_mvar=line.number("BL") + line.number("BINIT"))
        for (line,) in raw.records["switched shunt"]:
            if line.code("STAT") and line.number("MODSW", 1):
                self._add_shunt_range(line)

    def _add_shunt_range(self, line: Line) -> None:
        """From all its reactors in to all its capacitors in."""
        blocks = [line.number(f"S{k}", 1) * line.number(f"N{k}") * line.number(f"B{k}") for k in SHUNT_BLOCKS]
        if any(blocks):
            less = line.number("BINIT") - sum(min(mvar, 0) for mvar in blocks)
            more = sum(max(mvar, 0) for mvar in blocks) - line.number("BINIT")
            self.add(line, "I", less_mvar=max(less, 0), more_mvar=max(more, 0))

    def _add_load(self, line: Line) -> None:
        """At 1 p.u., and less the generation behind it. YQ alone is positive for a capacitor."""
        behind = line.code("DGENF", default=0)
        mw = line.number("PL") + line.number("IP") + line.number("YP") - behind * line.number("DGENP")
        mvar = line.number("QL") + line.number("IQ") - line.number("YQ") - behind * line.number("DGENQ")
        self.add(line, "I", load_mw=mw, load_mvar=mvar)

    def at(self, line: Line, field: str) -> dict[str, Any]:
        """The row of the bus that a field names."""
        if (number := line.bus(field)) not in self._rows:
            raise line.error(f"bus {number} is not in the bus data.")
        return self._rows[number]

    def add(self, line: Line, field: str, **amounts: float) -> None:
        row = self.at(line, field)
        for column, amount in amounts.items():
            row[column] += amount

    def star(self, line: Line, name: str, *, in_service: bool) -> int:
        """The number of a new bus, for the star point of a three-winding transformer."""
        self._last += 1
        own = {"place": line.place, "bus": self._last, "name": f"{name} star", "v_min_pu": math.nan}
        if in_service:
            first = self.at(line, "I")
            self._rows[self._last] = (
                first | own | {"in_service": True, "v_max_pu": math.nan} | dict.fromkeys(_DRAWN, 0.0)
            )
        return self._last

    def frame(self) -> pd.DataFrame:
        frame = pd.DataFrame(self._rows.values()).set_index("place")
        return frame.assign(**shunt_range(frame["shunt_mvar"], frame.pop("less_mvar"), frame.pop("more_mvar")))
