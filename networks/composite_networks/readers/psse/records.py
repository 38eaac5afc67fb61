"""The text of a RAW file as records, section by section."""

import math
import re
from collections import defaultdict, deque
from collections.abc import Container
from contextlib import suppress
from dataclasses import dataclass

from composite_networks.errors import InputError
from composite_networks.tables import cells

from .layouts import VERSIONS, sections

# A value with the comma that ends it, a comma alone, which takes the default, or a comment.
_FIELD = re.compile(r"""\s*+(?:(?:'([^']*+)'|"([^"]*+)"|([^\s,/]++))\s*+,?|,|(/.*))""")
_STATED_VERSION = re.compile(r"PSS\D{1,12}(\d\d)", re.IGNORECASE)


@dataclass(frozen=True)
class Line:
    """One line of a record, whose values are read by their fields' names."""

    place: str
    values: dict[str, str]

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")

    def text(self, field: str, default: str = "") -> str:
        return self.values.get(field) or default

    def number(self, field: str, default: float | None = 0.0) -> float:
        """A default of None makes the field required."""
        if not (written := self.text(field)):
            if default is None:
                raise self.error(f"{field} is missing.")
            return default
        with suppress(ValueError):
            if math.isfinite(value := float(written.upper().replace("D", "E"))):
                return value
        raise self.error(f"{field} is {written}, which is not a number.")

    def positive(self, field: str, default: float) -> float:
        """Of a field in which 0 stands for the default."""
        if (value := self.number(field) or default) <= 0:
            raise self.error(f"{field} is {value:g}, but must be above 0.")
        return value

    def code(self, field: str, known: Container[float] = (0, 1), default: int = 1) -> int:
        if (value := self.number(field, default)) not in known:
            raise self.error(f"{field} cannot be {value:g}. A value before it may be missing, or one too many.")
        return int(value)

    def bus(self, field: str) -> int:
        """A minus sign only marks the metered end."""
        if (value := abs(self.number(field, None))) % 1:
            raise self.error(f"{field} is {self.text(field)}, which is not a bus number.")
        return int(value)


Record = tuple[Line, ...]


@dataclass(frozen=True)
class Raw:
    base_mva: float
    records: defaultdict[str, list[Record]]
    """By section."""


def _split(text: str) -> list[str]:
    found = _FIELD.findall(text.strip())
    values = [cells.clean(single or double or bare) for single, double, bare, comment in found if not comment]
    while values and not values[-1]:
        values.pop()
    return values


def _line(place: str, fields: str, values: list[str]) -> Line:
    return Line(place, dict(zip(fields.split(), values, strict=False)))


def _header(text: str, place: str) -> tuple[float, int]:
    header = _line(place, "IC SBASE REV", _split(text))
    if header.text("IC", "0") not in ("0", "1"):
        raise header.error("is not the first line of a PSS/E RAW file, such as 0, 100.0, 33.")
    if header.number("IC"):
        raise header.error("IC is 1, so the file only changes another case. Save the whole case as RAW.")
    stated = _STATED_VERSION.search(text)
    if not (version := header.number("REV", float(stated[1]) if stated else 0)):
        raise header.error("the file does not give its version. Write it as the third value, as in 0, 100.0, 30.")
    if version not in VERSIONS:
        raise header.error(
            f"version {version:g} is not read. Save the case in one from {VERSIONS[0]} to {VERSIONS[-1]}."
        )
    return header.positive("SBASE", 100.0), int(version)


def _quits(values: list[str]) -> bool:
    return values in (["Q"], ["q"])


def _section(lines: deque[tuple[str, list[str]]], name: str, layout: tuple[str, ...], source: str) -> list[Record]:
    def take() -> tuple[str, list[str]]:
        if not lines:
            raise InputError(f"{source}: ends within its {name} data. The file is cut short, or of another version.")
        return lines.popleft()

    records = []
    while not (lines and _quits(lines[0][1])):
        place, values = take()
        if values == ["0"]:
            break
        if not values:
            continue
        first = _line(place, layout[0], values)
        rest = layout[1:-1] if name == "transformer" and not first.number("K") else layout[1:]
        if name == "multi-terminal DC":
            for _ in range(int(sum(first.number(count) for count in ("NCONV", "NDCBS", "NDCLN")))):
                take()
        more = [(fields, *take()) for fields in rest]
        records.append((first, *(_line(place, fields, values) for fields, place, values in more)))
    return records


def read_records(text: str, source: str) -> Raw:
    """A file may end with Q anywhere, and without it after any section that follows the transformers."""
    numbered = enumerate(re.split(r"\r*\n|\r", text.rstrip()), 1)
    written = [(f"{source}, line {number}", line) for number, line in numbered if not line.lstrip().startswith("@!")]
    while written and not written[0][1].strip():
        written.pop(0)
    if not written:
        raise InputError(f"{source}: the file is empty.")
    base_mva, version = _header(written[0][1], written[0][0])
    # Two lines of title follow the header.
    lines = deque((place, _split(line)) for place, line in written[3:])
    first = next((values for _, values in lines if values), ["0"])
    if version >= 34 and (first == ["0"] or not first[0].isdigit()):
        _section(lines, "system-wide", ("",), source)
    records: defaultdict[str, list[Record]] = defaultdict(list)
    for name, layout in sections(version).items():
        if lines or "transformer" not in records:
            records[name] = _section(lines, name, layout, source)
    return Raw(base_mva, records)
