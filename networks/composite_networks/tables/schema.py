"""Every column of every input table: its type, unit, default, range and meaning."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from typing import Literal


@dataclass(frozen=True)
class Column:
    """One column of a table, and the values that it takes."""

    name: str
    type: Literal["number", "label", "text", "names", "time"]
    """A `label` is a bus's or an area's, in which 1.0 is 1; `names` is a list of names."""
    unit: str
    meaning: str
    required: bool = False
    default: float = math.nan
    low: float = -math.inf
    high: float = math.inf
    zero: bool = True
    """Whether 0 is valid."""
    blank: bool = False
    """Whether a required column may have blank cells."""
    infinite: tuple[str, ...] = ()
    """The words that stand for infinity. Without any, the value must be finite."""

    @property
    def range(self) -> str:
        """The valid values in words; empty if any will do."""
        if self.high < math.inf:
            return f"from {self.low:g} to {self.high:g}"
        if self.low > -math.inf:
            return f"at least {self.low:g}" if self.zero else f"above {self.low:g}"
        return "" if self.zero else "other than 0"


@dataclass(frozen=True)
class Schema:
    """The columns of one kind of table."""

    name: str
    columns: tuple[Column, ...]
    key: str | None = None
    """The column that names a row in messages."""
    by_place: bool = False
    """Whether columns such as `bus:7:mw` belong to it."""
    blank_rows: bool = False
    """Whether a row of blanks has a meaning."""

    def column(self, name: str) -> Column | None:
        """The column with this header, if the table may have it."""
        if self.by_place and (place := PLACE.fullmatch(name)):
            return replace(PLACE_COLUMNS[place["unit"]], name=name)
        return next((column for column in self.columns if column.name == name), None)


PLACE = re.compile(r"(?P<kind>bus|area)\s*:\s*(?P<label>.+?)\s*:\s*(?P<unit>mw|pu)", re.IGNORECASE)
PLACE_COLUMNS = {
    "mw": Column("", "number", "MW", "The load of a bus or an area."),
    "pu": Column("", "number", "p.u.", "The load of a bus or an area, per unit of its `load_mw`.", low=0),
}
RATINGS = {
    "continuous": "rating_mva",
    "long-term": "long_term_rating_mva",
    "short-term": "short_term_rating_mva",
}
BRANCH_KINDS = ("line", "cable", "transformer", "winding", "link", "switch")
# Probabilities that sum to within this of 1 are taken to be rounded.
PROBABILITY_TOLERANCE = 0.005

_NO_LIMIT = ("unlimited", "inf")
_NAME = Column("name", "text", "", "Unique among units, branches and groups.", required=True)

OUTAGE_COLUMNS = (
    Column("forced_outage_rate", "number", "", "The share of time spent out of service.", low=0, high=1),
    Column("mttf_h", "number", "h", "Mean time to failure.", low=0),
    Column("failure_rate_per_year", "number", "1/yr", "Failures in 8760 h of service.", low=0),
    Column("mttr_h", "number", "h", "Mean time to repair.", low=0),
)

BUSES = Schema(
    "buses",
    (
        Column("bus", "label", "", "The bus's label: a number or a name.", required=True),
        Column("load_mw", "number", "MW", "Peak load. A negative load is an injection.", required=True, default=0),
        Column("name", "text", "", "A name to show beside the label."),
        Column("area", "label", "", "The area whose indices and load columns cover the bus."),
        Column("joined_to", "label", "", "A bus with which it forms one node, as behind a closed switch."),
        Column("shunt_mw", "number", "MW", "Drawn by shunts. Counts as a load that does not vary.", default=0),
        Column("damage_cost_per_kwh", "number", "$/kWh", "The cost of energy not served.", low=0),
        Column("priority", "number", "", "1 is shed last, and a blank first.", low=0),
        Column(
            "curtailable_share",
            "number",
            "",
            "The share of load shed before any firm load.",
            default=1,
            low=0,
            high=1,
        ),
        Column("base_kv", "number", "kV", "Nominal voltage.", low=0),
        Column("load_mvar", "number", "Mvar", "Reactive load at the peak."),
        Column("shunt_mvar", "number", "Mvar", "Injected by shunts at 1 p.u."),
        Column("v_min_pu", "number", "p.u.", "Lowest voltage allowed.", low=0),
        Column("v_max_pu", "number", "p.u.", "Highest voltage allowed.", low=0),
        Column("x", "number", "", "Where plots draw the bus, from left to right: its longitude, say."),
        Column("y", "number", "", "The same from bottom to top."),
    ),
    key="bus",
)

GENERATORS = Schema(
    "generators",
    (
        _NAME,
        Column("bus", "label", "", "The bus that the unit feeds.", required=True),
        Column(
            "capacity_mw",
            "number",
            "MW",
            "Full capacity, or the word `unlimited`.",
            required=True,
            low=0,
            infinite=("unlimited",),
        ),
        *OUTAGE_COLUMNS,
        Column("kind", "text", "", "The fuel or technology."),
        Column("q_min_mvar", "number", "Mvar", "Lowest reactive output."),
        Column("q_max_mvar", "number", "Mvar", "Highest reactive output."),
        Column("v_set_pu", "number", "p.u.", "Voltage set point.", low=0),
    ),
    key="name",
)

BRANCHES = Schema(
    "branches",
    (
        _NAME,
        Column("from_bus", "label", "", "One end: the tap side of a transformer.", required=True),
        Column("to_bus", "label", "", "The other end.", required=True),
        Column("x_pu", "number", "p.u.", "Series reactance. A link needs none.", required=True, zero=False, blank=True),
        *OUTAGE_COLUMNS,
        Column(
            "rating_mva",
            "number",
            "MVA",
            "Continuous rating. Blank or 0 is unlimited.",
            low=0,
            infinite=_NO_LIMIT,
        ),
        Column(
            "long_term_rating_mva",
            "number",
            "MVA",
            "Long-term emergency rating. Blank is the continuous one.",
            low=0,
            infinite=_NO_LIMIT,
        ),
        Column(
            "short_term_rating_mva",
            "number",
            "MVA",
            "Short-term emergency rating. Blank is the long-term one.",
            low=0,
            infinite=_NO_LIMIT,
        ),
        Column("tap", "number", "p.u.", "Turns ratio at `from_bus`. 0 stands for 1.", default=1, low=0),
        Column("shift_deg", "number", "deg", "Phase shift, by which `to_bus` lags.", default=0),
        Column(
            "controllable",
            "number",
            "",
            "1 for a link, such as an HVDC line: it carries any MW within its rating, either way, without loss.",
            default=0,
            low=0,
            high=1,
        ),
        Column("r_pu", "number", "p.u.", "Series resistance."),
        Column("b_pu", "number", "p.u.", "Total charging susceptance."),
        Column("g_pu", "number", "p.u.", "Total shunt conductance, as of a transformer's iron."),
        Column("kind", "text", "", f"For typical outage data: {', '.join(f'`{kind}`' for kind in BRANCH_KINDS)}."),
        Column("length_km", "number", "km", "For typical outage data.", low=0),
        Column("circuit", "label", "", "Tells apart the branches between two buses. Blank counts them from 1."),
    ),
    key="name",
)

DERATED = Schema(
    "derated",
    (
        Column("name", "text", "", "The unit. It has a row for each derated state.", required=True),
        Column("available_mw", "number", "MW", "The capacity left in this state.", required=True, low=0),
        Column(
            "probability",
            "number",
            "",
            "The share of time spent in this state.",
            required=True,
            low=0,
            high=1,
        ),
        Column("mttr_h", "number", "h", "Mean stay in this state.", low=0, zero=False),
    ),
    key="name",
)

COMMON_MODE = Schema(
    "common_mode",
    (
        _NAME,
        Column("members", "names", "", "The units and branches that fail together.", required=True),
        *OUTAGE_COLUMNS,
    ),
    key="name",
)

LOAD = Schema(
    "load",
    (
        Column("load_pu", "number", "p.u.", "Every bus's load, per unit of its `load_mw`.", low=0),
        Column("load_mw", "number", "MW", "The system's load, shared among buses as their `load_mw`.", low=0),
        Column("probability", "number", "", "Makes the rows load steps.", low=0, high=1),
        Column("time", "time", "", "The local time at which the row starts."),
    ),
    by_place=True,
)

GROUP_COLUMNS = (
    Column("hour_ending", "number", "", "The hour of the day: 1 is midnight to 01:00.", low=1, high=24),
    Column("month", "number", "", "The month.", low=1, high=12),
    Column("season", "text", "", "In place of `month`: `winter`, `spring`, `summer`, `autumn`, or such as `12 1 2`."),
)

LOAD_STEPS = replace(LOAD, columns=(*LOAD.columns, *GROUP_COLUMNS))

RESOURCE = Schema(
    "resource",
    (_NAME, Column("capacity_mw", "number", "MW", "Nameplate capacity.", required=True, low=0), *OUTAGE_COLUMNS),
)

STORAGE = Schema(
    "storage",
    (
        Column("power_mw", "number", "MW", "The most that it gives or draws.", required=True, low=0),
        Column("energy_mwh", "number", "MWh", "The most that it holds.", required=True, low=0),
        *(
            Column(f"{way}_efficiency", "number", "", "The share that is not lost.", required=True, low=1e-3, high=1)
            for way in ("charge", "discharge")
        ),
        Column("initial_charge", "number", "", "The share held at the start of a year.", required=True, low=0, high=1),
    ),
)

MAINTENANCE = Schema(
    "maintenance",
    (
        Column("name", "text", "", "What is out.", required=True),
        Column("start_h", "number", "h", "From the start of the year.", required=True, low=0),
        Column("duration_h", "number", "h", "It goes on past the year's end into its start.", required=True, low=0),
    ),
    key="name",
)

DAMAGE_FUNCTION = Schema(
    "damage_function",
    (
        Column("duration_h", "number", "h", "Of an interruption.", required=True, low=0, zero=False),
        Column("cost_per_kw", "number", "$/kW", "Its whole cost, per kW that is cut off.", required=True, low=0),
        Column("bus", "label", "", "The bus whose curve it is. Blank is every other bus."),
    ),
)

_OUTPUT_COLUMNS = (
    Column("output_pu", "number", "p.u.", "Output, per unit of `capacity_mw`. Negative is an export."),
    Column("output_mw", "number", "MW", "In place of `output_pu`."),
)

PROFILE = Schema("profile", (*_OUTPUT_COLUMNS, Column("time", "time", "", "The local time at which the row starts.")))

OUTPUT_STATES = Schema(
    "states",
    (
        *_OUTPUT_COLUMNS,
        Column("probability", "number", "", "Sums to 1 in each hour and month.", required=True, low=0, high=1),
        *GROUP_COLUMNS,
        Column("crossings_per_year", "number", "1/yr", "How often output falls to this row's or below.", low=0),
    ),
)

OUTAGE_DATA = Schema(
    "outage_data",
    (
        Column("name", "text", "", "A unit, a branch or a common-mode group."),
        Column("from_bus", "label", "", "In place of `name`: either end of a branch."),
        Column("to_bus", "label", "", "Its other end."),
        Column("circuit", "label", "", "Which of the branches between the two. Blank is all of them."),
        *OUTAGE_COLUMNS,
    ),
    key="name",
)

STATES = Schema(
    "states",
    (
        Column("out", "names", "", "What is out of service. Blank is the intact system.", required=True),
        Column("load_pu", "number", "p.u.", "Every bus's load, per unit of its `load_mw`.", default=1, low=0),
    ),
    blank_rows=True,
)
