"""Phrases that messages share."""

from collections.abc import Iterable
from difflib import get_close_matches


def closest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known word that is most like this one, whatever its letter case."""
    folded = {other.casefold(): other for other in known}
    matches = get_close_matches(word.casefold(), folded, n=1, cutoff=cutoff)
    return folded[matches[0]] if matches else None


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence to append to a message, or nothing if no known word is close."""
    match = closest(word, known)
    return f" Did you mean {match}?" if match else ""


def listed(items: Iterable[object], most: int = 6) -> str:
    """The first few items, and a count of the rest."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def noted(what: str, names: Iterable[object]) -> tuple[str, ...]:
    """A note that ends in these names, or none if there are none."""
    names = list(names)
    return (f"{what}: {listed(names)}.",) if names else ()
