"""Every column of every input table: its type, unit, default, range and meaning."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any, Literal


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


def _amount(name: str, unit: str, meaning: str, **rules: Any) -> Column:
    """A column of numbers that cannot be negative."""
    return Column(name, "number", unit, meaning, low=0, **rules)


def _share(name: str, meaning: str, **rules: Any) -> Column:
    return _amount(name, "", meaning, high=1, **rules)


def _rating(name: str, meaning: str) -> Column:
    return _amount(name, "MVA", meaning, infinite=("unlimited", "inf"))


PLACE = re.compile(r"(?P<kind>bus|area)\s*:\s*(?P<label>.+?)\s*:\s*(?P<unit>mw|pu)", re.IGNORECASE)
PLACE_COLUMNS = {
    "mw": Column("", "number", "MW", "The load of a bus or an area."),
    "pu": _amount("", "p.u.", "The load of a bus or an area, per unit of its `load_mw`."),
}
RATINGS = {
    "continuous": "rating_mva",
    "long-term": "long_term_rating_mva",
    "short-term": "short_term_rating_mva",
}
BRANCH_KINDS = ("line", "cable", "transformer", "winding", "link", "switch")
# Probabilities that sum to within this of 1 are taken to be rounded.
PROBABILITY_TOLERANCE = 0.005

_NAME = Column("name", "text", "", "Unique among units, branches and groups.", required=True)

OUTAGE_COLUMNS = (
    _share("forced_outage_rate", "The share of time spent out of service."),
    _amount("mttf_h", "h", "Mean time to failure."),
    _amount("failure_rate_per_year", "1/yr", "Failures in 8760 h of service."),
    _amount("mttr_h", "h", "Mean time to repair."),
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
        _amount("damage_cost_per_kwh", "$/kWh", "The cost of energy not served."),
        _amount("priority", "", "1 is shed last, and a blank first."),
        _share("curtailable_share", "The share of load shed before any firm load.", default=1),
        _amount("base_kv", "kV", "Nominal voltage."),
        Column("load_mvar", "number", "Mvar", "Reactive load at the peak."),
        Column("shunt_mvar", "number", "Mvar", "Injected by shunts at 1 p.u."),
        Column("shunt_min_mvar", "number", "Mvar", "The least that switched shunts can make of `shunt_mvar`."),
        Column("shunt_max_mvar", "number", "Mvar", "The most that they can make of it."),
        _amount("v_min_pu", "p.u.", "Lowest voltage allowed."),
        _amount("v_max_pu", "p.u.", "Highest voltage allowed."),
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
        _amount("capacity_mw", "MW", "Full capacity, or the word `unlimited`.", required=True, infinite=("unlimited",)),
        *OUTAGE_COLUMNS,
        Column("kind", "text", "", "The fuel or technology."),
        Column("q_min_mvar", "number", "Mvar", "Lowest reactive output."),
        Column("q_max_mvar", "number", "Mvar", "Highest reactive output."),
        _amount("v_set_pu", "p.u.", "Voltage set point."),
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
        _rating("rating_mva", "Continuous rating. Blank or 0 is unlimited."),
        _rating("long_term_rating_mva", "Long-term emergency rating. Blank is the continuous one."),
        _rating("short_term_rating_mva", "Short-term emergency rating. Blank is the long-term one."),
        _amount("tap", "p.u.", "Turns ratio at `from_bus`. 0 stands for 1.", default=1),
        _amount("tap_min", "p.u.", "The lowest `tap` that a tap changer can set."),
        _amount("tap_max", "p.u.", "The highest."),
        Column("shift_deg", "number", "deg", "Phase shift, by which `to_bus` lags.", default=0),
        _share(
            "controllable",
            "1 for a link, such as an HVDC line: it carries any MW within its rating, either way, without loss.",
            default=0,
        ),
        Column("r_pu", "number", "p.u.", "Series resistance."),
        Column("b_pu", "number", "p.u.", "Total charging susceptance."),
        Column("g_pu", "number", "p.u.", "Total shunt conductance, as of a transformer's iron."),
        Column("kind", "text", "", f"For typical outage data: {', '.join(f'`{kind}`' for kind in BRANCH_KINDS)}."),
        _amount("length_km", "km", "For typical outage data."),
        Column("circuit", "label", "", "Tells apart the branches between two buses. Blank counts them from 1."),
    ),
    key="name",
)

DERATED = Schema(
    "derated",
    (
        Column("name", "text", "", "The unit. It has a row for each derated state.", required=True),
        _amount("available_mw", "MW", "The capacity left in this state.", required=True),
        _share("probability", "The share of time spent in this state.", required=True),
        _amount("mttr_h", "h", "Mean stay in this state.", zero=False),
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
        _amount("load_pu", "p.u.", "Every bus's load, per unit of its `load_mw`."),
        _amount("load_mw", "MW", "The system's load, shared among buses as their `load_mw`."),
        _share("probability", "Makes the rows load steps."),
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
    (
        _NAME,
        _amount("capacity_mw", "MW", "Nameplate capacity.", required=True),
        *OUTAGE_COLUMNS,
        Column("q_min_mvar", "number", "Mvar", "Lowest reactive output.", default=0),
        Column("q_max_mvar", "number", "Mvar", "Highest reactive output.", default=0),
    ),
)

STORAGE = Schema(
    "storage",
    (
        _amount("power_mw", "MW", "The most that it gives or draws.", required=True),
        _amount("energy_mwh", "MWh", "The most that it holds.", required=True),
        *(
            Column(f"{way}_efficiency", "number", "", "The share that is not lost.", required=True, low=1e-3, high=1)
            for way in ("charge", "discharge")
        ),
        _share("initial_charge", "The share held at the start of a year.", required=True),
    ),
)

MAINTENANCE = Schema(
    "maintenance",
    (
        Column("name", "text", "", "What is out.", required=True),
        _amount("start_h", "h", "From the start of the year.", required=True),
        _amount("duration_h", "h", "It goes on past the year's end into its start.", required=True),
    ),
    key="name",
)

DAMAGE_FUNCTION = Schema(
    "damage_function",
    (
        _amount("duration_h", "h", "Of an interruption.", required=True, zero=False),
        _amount("cost_per_kw", "$/kW", "Its whole cost, per kW that is cut off.", required=True),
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
        _share("probability", "Sums to 1 in each hour and month.", required=True),
        *GROUP_COLUMNS,
        _amount("crossings_per_year", "1/yr", "How often output falls to this row's or below."),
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
        _amount("load_pu", "p.u.", "Every bus's load, per unit of its `load_mw`.", default=1),
    ),
    blank_rows=True,
)
