"""Matching the headers that people write to the columns of a schema."""

import re
from collections.abc import Sequence

from composite_networks.errors import InputError
from composite_networks.wording import closest, did_you_mean, listed

from .cells import clean, label
from .schema import PLACE, Schema

_UNIT = re.compile(r"_([mk]w|mva|mvar|pu|kv|h|hrs?|hours|days|ohms?|deg|rad|pct|percent|per_[a-z]+)$")
# What pandas calls a column without a header, and then writes to the next file.
_UNNAMED = re.compile(r"Unnamed: \d+")

# Usual in other programs, and too unlike our names to be taken for a misspelling.
_OTHER_NAMES = {
    **dict.fromkeys(("for", "efor", "eford", "unavailability"), "forced_outage_rate"),
    **dict.fromkeys(("rate_a", "ratea", "limit", "thermal_limit"), "rating_mva"),
    "ckt": "circuit",
}


def normal(header: object) -> str:
    """A header or a file's name as the schema spells it: `Load (MW)` is `load_mw`."""
    text = clean(str(header))
    if place := PLACE.fullmatch(text):
        return f"{place['kind'].lower()}:{label(place['label'])}:{place['unit'].lower()}"
    return re.sub(r"[\W_]+", "_", text.casefold().replace("p.u", "pu")).strip("_")


def column_name(header: object, schema: Schema) -> str | None:
    """The schema's name for a header, if it has one."""
    name = normal(header)
    return name if schema.column(name) else None


def _meant(header: str, absent: Sequence[str]) -> str | None:
    """The absent column that a header misspells, or gives in another unit or by another name."""
    stem = _UNIT.sub("", header)
    same_stem = (name for name in absent if _UNIT.sub("", name) == stem or name == _OTHER_NAMES.get(stem))
    return closest(header, absent, cutoff=0.8) or next(same_stem, None)


def match(headers: Sequence[object], schema: Schema, source: str) -> tuple[dict[str, int], tuple[str, ...]]:
    """The position of each known column, and a note for the columns that are left."""
    known: dict[str, int] = {}
    unknown: list[str] = []
    for position, header in enumerate(headers):
        name = normal(header)
        if name in known:
            raise InputError(f"{source}: column {name} appears twice. Keep one.")
        if schema.column(name):
            known[name] = position
        elif name:
            unknown.append(str(header))

    absent = [column.name for column in schema.columns if column.name not in known]
    for column in schema.columns:
        if column.required and column.name in absent:
            alike = closest(column.name, unknown)
            hint = f" Did you mean {column.name} for {alike}?" if alike else ""
            raise InputError(f"{source}: no {column.name} column. Found {listed(headers, 15) or 'none'}.{hint}")
    for text in unknown:
        if meant := _meant(normal(text), absent):
            raise InputError(
                f"{source}: unknown column {text}. Did you mean {meant}? If it is something else, rename or remove it."
            )
        if schema.by_place and ":" in text and not _UNNAMED.fullmatch(text):
            raise InputError(f"{source}: unknown column {text}. Write it like bus:7:mw or area:1:pu.")
    if not unknown:
        return known, ()
    hints = "".join(dict.fromkeys(did_you_mean(normal(text), absent) for text in unknown))
    return known, (f"{source}: columns that are not used: {listed(unknown, 15)}.{hints}",)
