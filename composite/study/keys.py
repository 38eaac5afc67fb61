"""The checks that every table of a study file shares: known keys, paths and names."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from composite.models.keys import refuse_unknown
from composite_networks.errors import InputError
from composite_networks.paths import expanded
from composite_networks.tables.cells import clean
from composite_networks.wording import did_you_mean, listed

BACKSLASH_HINT = "In a path, write / in place of \\, or use single quotes."


def check_keys(keys: Collection[str], known: Collection[str], top_level: Collection[str] = ()) -> None:
    """Refuse an unknown key. One of `top_level` has been written below a table's header by mistake."""
    for key in keys:
        if key in top_level and key not in known:
            raise InputError(f"{key} belongs to the whole study. Move it above the first line in square brackets.")
        refuse_unknown([key], known)


def path_or_word(key: str, value: Any, folder: Path, words: Collection[str] = ()) -> str:
    """One of the words, or a path that is relative to the study's folder."""
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{key} must be {'a name or ' * bool(words)}a path in quotes, not {value!r}.")
    if re.search(r"[\x00-\x1f]", value):  # TOML reads the \n of "data\new.csv" as a line break.
        raise InputError(f"{key} holds a control character. {BACKSLASH_HINT}")
    if value.casefold() in words:
        return value.casefold()
    path = folder / expanded(value.replace("\\", "/"))
    # "./rts79" is a folder, and must not turn into the bundled name.
    return str(path.absolute() if str(path).casefold() in words else path)


def names_in(of: Any, known: Collection[str]) -> list[str]:
    """The resources that an `of` lists, each once. In one text, commas separate the names."""
    if isinstance(of, str):
        of = [of] if of in known else of.split(",")
    if not (isinstance(of, list) and of and all(isinstance(name, str) for name in of)):
        raise InputError(f'of must be a list of resource names, such as ["wind"], not {of!r}.')
    names = list(dict.fromkeys(map(clean, of)))
    for name in names:
        if name not in known:
            hint = did_you_mean(name, known) or f" The study has {listed(known) or 'none'}."
            raise InputError(f"of: no resource is named {name}.{hint}")
    return names
