"""What a cell of text means: a name, a label or a list of names."""

import re
import unicodedata
from collections.abc import Container, Iterable

import numpy as np
import pandas as pd

_WHOLE = re.compile(r"(0|-?[1-9][0-9]{0,17})(?:[.,]0+)?")
_LISTED_NAME = re.compile(r""""([^"]*)"|'([^']*)'(?!\S)|“([^”]*)”|(\S+)""")
_INVISIBLE = str.maketrans({"\ufeff": None, "\u200b": None, "\xa0": " ", "\u202f": " "})


class Stored(str):
    """A number that a sheet holds as one. Its point is a decimal point, however the sheet's text writes numbers."""


class Faulty(str):
    """Stands for a sheet's cell that has no value, and ends the sentence "<column> ..."."""


def clean(cell: str) -> str:
    """Without stray or invisible spaces, and with accents in one form."""
    return (cell if cell.isascii() else unicodedata.normalize("NFC", cell).translate(_INVISIBLE)).strip()


def text(cell: object) -> str:
    """Any cell as text; a missing value is empty."""
    if isinstance(cell, str):
        return cell if isinstance(cell, Stored) else clean(cell)
    if pd.isna(cell) is True:
        return ""
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    return str(cell)


def label(cell: object) -> str:
    """A bus's or an area's label as text: 1.0 is 1, and 007 stays as it is."""
    written = str(text(cell))
    whole = _WHOLE.fullmatch(written)
    return whole[1] if whole else written


def typed_labels(labels: pd.Series) -> pd.Series:
    """Integers where all labels are, else the text. Blanks stay None."""
    if not all(cell is None or _WHOLE.fullmatch(cell) for cell in labels):
        return labels
    return pd.Series([None if cell is None else int(cell) for cell in labels], labels.index, object)


def names(cell: object) -> tuple[str, ...]:
    """A list of names: separated by spaces, with quotes around a name that holds one."""
    if isinstance(cell, Iterable) and not isinstance(cell, str):
        return tuple(text(name) for name in cell)
    return tuple(clean("".join(groups)) for groups in _LISTED_NAME.findall(text(cell)))


def join_names(listed: Iterable[str]) -> str:
    """The cell that `names` reads back."""
    return " ".join(f'"{name}"' if len(name.split()) > 1 else name for name in listed)


def rejoined(words: tuple[str, ...], known: Container[str]) -> tuple[str, ...]:
    """A list of names with its first name whole again: CSV takes the quotes off the start of a cell."""
    for count in range(1, len(words) + 1):
        first, rest = " ".join(words[:count]), words[count:]
        if first in known and (not rest or rest[0] in known):
            return (first, *rest)
    return words
