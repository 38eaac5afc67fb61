"""What all results share: how they print, and how they are saved and read again.

A new kind of result subclasses `BaseResult` and joins the list in `reading.py`. `sizing.py` is a short example.
"""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar

import pandas as pd
from pydantic import ValidationError

from composite_networks.errors import InputError
from composite_networks.paths import expanded

from .output import folders, json_form, notebook, terminal
from .output.blocks import Section
from .output.stored_tables import StoredForm


class Summarised:
    """Findings that show themselves on a terminal, in a notebook and as JSON."""

    def _summary(self) -> list[Section]:
        raise NotImplementedError

    def _json(self) -> dict[str, Any]:
        """The keys of `to_dict`, but for `format`. A DataFrame among them becomes a list of its rows."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: JSON's own types only, and None in place of NaN."""
        return {"format": json_form.FORMAT, **json_form.plain(self._json())}

    def __repr__(self) -> str:
        return terminal.as_text(self._summary())

    def _repr_html_(self) -> str:
        return notebook.as_html(self._summary())


class BaseResult(Summarised):
    """Findings that can also be saved."""

    _KIND: ClassVar[str]
    """Its `kind` in `result.json`."""
    _FORM: ClassVar[type[StoredForm]]
    """What else `result.json` holds. Each key is an attribute of the result."""
    _ATTRIBUTES: ClassVar[Mapping[str, str]] = {}
    """By key of the form, the attributes that have another name."""

    def _sheets(self) -> dict[str, pd.DataFrame]:
        """The tables that are also saved as CSV files, by name."""
        raise NotImplementedError

    def _required(self) -> Mapping[str, Iterable[str]]:
        """By key of the form, the columns or entries without which a saved result is damaged."""
        return {}

    def save(self, folder: str | PathLike[str]) -> None:
        """Write `result.json`, which `read_result` reads, and CSV files for spreadsheets.

        An earlier result of the same kind in the folder is replaced. No other file is overwritten.
        """
        folders.write(expanded(folder), self._KIND, self._stored(), self._sheets())

    def _attribute(self, key: str) -> Any:
        return getattr(self, self._ATTRIBUTES.get(key, key))

    def _stored(self) -> dict[str, Any]:
        values = {key: self._attribute(key) for key in self._FORM.model_fields}
        return self._FORM.model_construct(**values).model_dump(exclude_none=True)

    @classmethod
    def _made(cls, attributes: dict[str, Any], folder: Path) -> Self:
        """From what was stored, and the folder that it was in."""
        return cls(**attributes)

    @classmethod
    def _restored(cls, document: Mapping[str, Any], folder: Path) -> Self:
        stored = cls._FORM.model_validate(document)
        result = cls._made({cls._ATTRIBUTES.get(key, key): value for key, value in stored}, folder)
        for key, names in result._required().items():
            part = result._attribute(key)
            if missing := [name for name in names if name not in part]:
                lack = f"table {key} has no column" if isinstance(part, pd.DataFrame) else f"{key} has no"
                raise ValueError(f"its {lack} {missing[0]}")
        return result


Kind = TypeVar("Kind", bound=BaseResult)


def read_saved(folder: str | PathLike[str], kinds: Iterable[type[Kind]]) -> Kind:
    """The result in a folder, or in its `result.json`. It must be of one of these kinds."""
    path = expanded(folder)
    by_name = {kind._KIND: kind for kind in kinds}
    document = folders.read(path, *by_name)
    try:
        return by_name[document["kind"]]._restored(document, path.parent if path.is_file() else path)
    except ValidationError as error:
        fault = error.errors()[0]
        where = ".".join(map(str, fault["loc"][:5]))
        reason = fault["msg"].removeprefix("Value error, ").removesuffix(".")
        raise InputError(f"{folder}: the saved result is damaged at {where}: {reason}.") from error
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"{folder}: the saved result is damaged: {error}.") from error
